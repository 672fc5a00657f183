package configsync

import (
	"context"
	"errors"
	"time"

	"sentineld/fsm"
	"sentineld/internal/config"
	"sentineld/internal/wake"
	"sentineld/raftstore"
)

// keepImporting proposes each newly loaded configuration to the group, as soon as there is a leader.
func (s *Syncer) keepImporting(ctx context.Context) {
	var imported *config.Config
	joining := s.o.Group.Provisional()
	if joining {
		imported = s.o.Started
	}
	for ok := true; ok; ok = s.importNow.Wait(ctx) {
		cfg := s.loaded.Load()
		if joining && !s.o.Group.Provisional() {
			// Where the file and the group differ, the group's values now apply.
			joining = false
			for _, warning := range (config.Imported{}).Plan(cfg, s.o.Group.State()).Warnings {
				s.o.Log.Warn(warning)
			}
		}
		leaderless := !s.o.Group.Provisional() && s.o.Group.Term() == 0
		if cfg == imported || leaderless {
			continue
		}
		switch err := s.Import(ctx); {
		case errors.Is(err, raftstore.ErrNoQuorum):
			wake.Sleep(ctx, time.Second, nil)
			s.importNow.Ring()
		case err != nil:
			s.o.Log.Error("cannot apply the config file's masters", "error", err)
			fallthrough
		default:
			imported = cfg
		}
	}
}

// Import proposes the values that have changed in the file since this agent last did.
func (s *Syncer) Import(ctx context.Context) error {
	s.importing.Lock()
	defer s.importing.Unlock()
	cfg, dir := s.loaded.Load(), s.o.Started.DataDir
	last, err := config.ReadImported(dir)
	if err != nil {
		return err
	}
	plan := last.Plan(cfg, s.o.Group.State())
	for _, warning := range plan.Warnings {
		s.o.Log.Warn(warning)
	}
	for _, cmd := range plan.Commands {
		err := s.proposeFromFile(ctx, cmd)
		if refusal, refused := errors.AsType[fsm.Error](err); refused {
			s.o.Log.Error("the group refuses a change in the config file; fix it, or use `sentineld set`", "file", cfg.File, "error", refusal)
		} else if err != nil {
			return err
		}
	}
	return plan.Record(dir)
}

// proposeFromFile proposes cmd. If older agents in the group cannot read it, it proposes the part that they can.
func (s *Syncer) proposeFromFile(ctx context.Context, cmd fsm.Command) error {
	_, err := s.o.Group.Propose(ctx, cmd)
	refusal, refused := errors.AsType[fsm.Error](err)
	if !refused || fsm.FormatOf(cmd) <= s.o.Group.State().Format() {
		return err
	}
	if _, err = s.o.Group.Propose(ctx, fsm.InFormat1(cmd)); err == nil {
		s.o.Log.Warn("the group cannot take the config file's newer settings, such as wait-for-data-milliseconds and sync-replicas, yet: use `sentineld set` when every agent is upgraded", "reason", refusal)
	}
	return err
}
