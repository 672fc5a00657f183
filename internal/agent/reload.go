package agent

import (
	"context"
	"errors"
	"os"
	"strings"
	"time"

	"sentineld/fsm"
	"sentineld/internal/config"
	"sentineld/internal/tlsconf"
	"sentineld/internal/wake"
	"sentineld/raftstore"
)

func (a *agent) reloadOn(ctx context.Context, hangups <-chan os.Signal) {
	for {
		select {
		case <-hangups:
			a.process.Reload(a.reload)
		case <-ctx.Done():
			return
		}
	}
}

// reload changes nothing unless the whole file, and every file that it names, is good.
func (a *agent) reload() error {
	a.reloading.Lock()
	defer a.reloading.Unlock()
	next, err := config.Reload(a.source, a.loaded.Load())
	if err != nil {
		return err
	}
	credentials, err := tlsconf.Load(next.TLS)
	if err != nil {
		return err
	}
	if err := a.local.Reload(next); err != nil {
		return err
	}
	a.tls.Replace(credentials)
	a.server.Reload(next)
	for _, warning := range next.Warnings {
		a.log.Warn(warning)
	}
	if later := a.started.NeedRestart(next); len(later) > 0 {
		a.log.Warn("some changes take effect only after a restart", "directives", strings.Join(later, " "))
	}
	a.loaded.Store(next)
	a.importNow.Ring()
	a.rewriteNow.Ring()
	return nil
}

// keepImporting takes each configuration that is loaded to the group, as soon as there is a leader.
func (a *agent) keepImporting(ctx context.Context) {
	var imported *config.Config
	joining := a.store.Provisional()
	if joining {
		imported = a.started
	}
	for ok := true; ok; ok = a.importNow.Wait(ctx) {
		cfg := a.loaded.Load()
		if joining && !a.store.Provisional() {
			// Where the file and the group differ, the group's values have just won.
			joining = false
			for _, warning := range (config.Imported{}).Plan(cfg, a.store.State()).Warnings {
				a.log.Warn(warning)
			}
		}
		if cfg == imported || !a.store.Provisional() && a.store.Term() == 0 {
			continue
		}
		switch err := a.importFile(ctx); {
		case errors.Is(err, raftstore.ErrNoQuorum):
			wake.Sleep(ctx, time.Second, nil)
			a.importNow.Ring()
		case err != nil:
			a.log.Error("cannot apply the config file's masters", "error", err)
			fallthrough
		default:
			imported = cfg
		}
	}
}

// importFile proposes the values that have changed in the file since this agent last did.
func (a *agent) importFile(ctx context.Context) error {
	a.importing.Lock()
	defer a.importing.Unlock()
	cfg, dir := a.loaded.Load(), a.started.DataDir
	last, err := config.ReadImported(dir)
	if err != nil {
		return err
	}
	plan := last.Plan(cfg, a.store.State())
	for _, warning := range plan.Warnings {
		a.log.Warn(warning)
	}
	for _, cmd := range plan.Commands {
		err := a.proposeFromFile(ctx, cmd)
		if refusal, refused := errors.AsType[fsm.Error](err); refused {
			a.log.Error("the group refuses a change in the config file; fix it, or use `sentineld set`", "file", cfg.File, "error", refusal)
		} else if err != nil {
			return err
		}
	}
	return plan.Record(dir)
}

// proposeFromFile leaves out what a group with older agents cannot hold, rather than lose the rest of cmd.
func (a *agent) proposeFromFile(ctx context.Context, cmd fsm.Command) error {
	_, err := a.store.Propose(ctx, cmd)
	refusal, refused := errors.AsType[fsm.Error](err)
	if !refused || fsm.FormatOf(cmd) <= a.store.State().Format() {
		return err
	}
	if _, err = a.store.Propose(ctx, fsm.InFormat1(cmd)); err == nil {
		a.log.Warn("the group cannot take the config file's wait-for-data-milliseconds yet: use `sentineld set` when every agent is upgraded", "reason", refusal)
	}
	return err
}
