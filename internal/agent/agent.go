// Package agent wires the parts of sentineld into one process and runs it from
// start-up to shutdown. It may import any package of the project, and leaves decisions to them.
package agent

import (
	"context"
	"errors"
	"net"
	"os"
	"os/signal"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/failover"
	"sentineld/fsm"
	"sentineld/internal/coexist"
	"sentineld/internal/config"
	"sentineld/internal/config/local"
	"sentineld/internal/configsync"
	"sentineld/internal/feed"
	"sentineld/internal/fence"
	"sentineld/internal/host/descriptors"
	"sentineld/internal/host/dial"
	"sentineld/internal/host/notify"
	"sentineld/internal/host/service"
	"sentineld/internal/host/stall"
	"sentineld/internal/host/tlsconf"
	"sentineld/internal/ledger"
	"sentineld/internal/proxy"
	"sentineld/internal/runwatch"
	"sentineld/internal/serve/metrics"
	"sentineld/internal/serve/sentinel"
	"sentineld/internal/serve/status"
	"sentineld/internal/serve/web"
	"sentineld/internal/transfer"
	"sentineld/internal/trial"
	"sentineld/internal/version"
	"sentineld/monitor"
	"sentineld/raftstore"
)

type agent struct {
	*status.Reporter

	source config.Source
	// started is the configuration that the listeners were made from.
	started  *config.Config
	process  *service.Process
	log      hclog.Logger
	tls      *tlsconf.Credentials
	shutdown context.CancelFunc

	descriptors *descriptors.Budget
	feed        *feed.Feed
	dialer      dial.Dialer
	stalls      stall.Detector
	local       *local.Store
	store       *raftstore.Store
	monitor     *monitor.Monitor
	manager     *failover.Manager
	neighbours  *coexist.Neighbours
	fence       *fence.Fence
	runs        *runwatch.Watch
	transfers   *transfer.Service
	ledger      *ledger.Ledger
	files       *configsync.Syncer
	scripts     *notify.Runner
	server      *sentinel.Server
	proxies     *proxy.Server
	// trial is nil unless the agent only observes.
	trial *trial.Trial
	// web and metrics are nil without http-addr.
	web     *web.Server
	metrics *metrics.Metrics

	assembled  atomic.Bool
	leading    atomic.Bool
	crashAfter atomic.Pointer[[]string]
}

// Run is the life of an agent. It returns nil after SIGTERM, SIGINT, SHUTDOWN or
// a request to leave, and in the foreground process of one that has detached.
func Run(source config.Source) error {
	ctx, shutdown := signal.NotifyContext(context.Background(), syscall.SIGTERM, syscall.SIGINT)
	defer shutdown()
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)

	cfg, err := config.Load(source)
	if err != nil {
		return err
	}
	a := &agent{source: source, started: cfg, shutdown: shutdown}
	if a.tls, err = tlsconf.Load(cfg.TLS); err != nil {
		return err
	}
	if a.process, err = service.Start(cfg); errors.Is(err, service.ErrDetached) {
		return nil
	} else if err != nil {
		return err
	}
	defer a.process.Close()
	a.log = a.process.Log
	err = a.run(ctx, hangups, a.process.Ready)
	for errors.Is(err, raftstore.ErrNewIdentity) {
		// Every part knows the agent by its ID, so all are made anew.
		cfg = a.files.Current()
		a = &agent{source: source, started: cfg, process: a.process, log: a.log, tls: a.tls, shutdown: shutdown}
		err = a.run(ctx, hangups, func() {})
	}
	if err != nil && cfg.LogFile != "" {
		a.log.Error("the agent stops", "error", err)
	}
	return err
}

// run calls ready once the agent listens.
func (a *agent) run(ctx context.Context, hangups <-chan os.Signal, ready func()) (err error) {
	a.feed = feed.New(a.Announce)
	if a.store, err = raftstore.Open(a.storeConfig()); err != nil {
		return err
	}
	defer a.store.Close()
	if err := a.assemble(); err != nil {
		return err
	}
	a.assembled.Store(true)
	defer a.proxies.Close()
	if err := a.openProxies(a.started); err != nil {
		return err
	}
	listeners, httpListener, err := a.listen()
	if err != nil {
		return err
	}
	a.log.Info("starting", "version", version.Version(), "id", a.store.ID(), "port", a.started.PeerPort(),
		"data_dir", a.started.DataDir, "masters", a.store.State().Len())
	if warning, applies := a.NoPassword(); applies {
		a.log.Warn(warning.Message + ": " + warning.Fix)
	}

	// The parts outlive ctx: handing the leadership over needs the port.
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	var tasks sync.WaitGroup
	defer tasks.Wait()
	defer a.store.Close()
	defer stop()
	defer a.proxies.Close() // while the monitor still runs
	for _, part := range append(a.actors(), a.monitor.Run, a.runs.Run, a.ledger.Run, a.saveLocal, a.watchClock, a.feedWatchdog, a.trimMemory) {
		tasks.Go(func() { part(life) })
	}
	a.feed.Publish(a.store.State(), fsm.Outcome{Changed: a.store.State().Since(fsm.New()).Changed})
	if a.store.Provisional() {
		// Before the first look-up, which would otherwise find no master.
		if err := a.files.Import(ctx); err != nil {
			return err
		}
	}
	failed := make(chan error, 2)
	tasks.Go(func() { a.stopOn(a.server.Run(life, listeners...), failed) })
	if httpListener != nil {
		tasks.Go(func() { a.stopOn(a.web.Serve(life, httpListener, a.listenerTLS()), failed) })
	}
	tasks.Go(func() { a.files.Run(life) })
	tasks.Go(func() { a.keepPlaced(life) })
	tasks.Go(func() { a.reloadOn(life, hangups) })
	ready()

	err = a.store.Run(ctx)
	if errors.Is(err, raftstore.ErrNewIdentity) {
		return err
	}
	a.process.Stopping()
	switch {
	case errors.Is(err, raftstore.ErrLeft):
		a.log.Warn("this agent has left its group, and stops. It joins again if it is started again")
		return nil
	case err == nil && len(failed) > 0:
		return <-failed
	case err == nil:
		a.log.Info("stopping")
	}
	return err
}

func (a *agent) listen() (listeners []net.Listener, http net.Listener, err error) {
	if listeners, err = service.Listen(a.started, a.tls.Server()); err != nil || a.started.HTTPAddr == "" {
		return listeners, nil, err
	}
	if http, err = service.ListenHTTP(a.started.HTTPAddr); err != nil {
		for _, listener := range listeners {
			listener.Close()
		}
	}
	return listeners, http, err
}

func (a *agent) stopOn(err error, failed chan<- error) {
	if err != nil {
		failed <- err
		a.shutdown()
	}
}

func (a *agent) reloadOn(ctx context.Context, hangups <-chan os.Signal) {
	for {
		select {
		case <-hangups:
			a.process.Reload(a.files.Reload)
		case <-ctx.Done():
			return
		}
	}
}

func (a *agent) saveLocal(ctx context.Context) {
	a.local.SaveForgotten(ctx, func(err error) {
		a.log.Warn("cannot delete the saved scripts of a master that was removed", "error", err)
	})
}

func (a *agent) watchClock(ctx context.Context) {
	a.stalls.Run(ctx, func(gap time.Duration) {
		a.log.Warn("this process was stalled, or the clock jumped: probing afresh before voting or acting", "gap", gap.Round(time.Millisecond).String())
	})
}

// feedWatchdog proves that the locks on the way from a vote to a client are free.
func (a *agent) feedWatchdog(ctx context.Context) {
	a.process.Watchdog(ctx, func() {
		a.monitor.Nodes("")
		a.feed.Ping()
	})
}
