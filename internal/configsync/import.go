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
	if s.joining.Load() {
		imported = s.o.Started
	}
	for ok := true; ok; ok = s.importNow.Wait(ctx) {
		cfg := s.loaded.Load()
		s.noteJoining()
		leaderless := !s.o.Group.Provisional() && s.o.Group.Term() == 0
		if cfg == imported && !s.holding.Load() || leaderless {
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

// noteJoining compares the file with the group, once, if it has only been compared with this agent's own state.
func (s *Syncer) noteJoining() {
	s.importing.Lock()
	defer s.importing.Unlock()
	if s.o.Group.Provisional() || !s.joining.Swap(false) {
		return
	}
	if err := s.compareOnJoining(s.loaded.Load()); err != nil {
		s.o.Log.Error("cannot record the config file's masters", "error", err)
	}
}

// compareOnJoining leaves it to the other files to show which of this one's values are new.
func (s *Syncer) compareOnJoining(cfg *config.Config) error {
	state, dir := s.o.Group.State(), s.o.Started.DataDir
	s.noteAges(cfg.Differences(state), config.Unknown)
	for m := range state.Masters() {
		s.Logins(m) // notes the group's login
	}
	last, err := config.ReadImported(dir)
	if err != nil {
		return err
	}
	plan := last.PlanOnJoining(cfg, state)
	for _, warning := range plan.Warnings {
		s.o.Log.Warn(warning)
	}
	return plan.Record(dir)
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
	if s.warnedFor != cfg {
		s.warnedFor = cfg
		for _, warning := range plan.Warnings {
			s.o.Log.Warn(warning)
		}
	}
	if !s.o.Group.Provisional() {
		s.noteAges(plan.Held, config.Edited)
	}
	s.holding.Store(len(plan.Held) > 0)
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
