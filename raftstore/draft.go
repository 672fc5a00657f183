package raftstore

import (
	"context"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/wake"
)

const (
	// changeLife is how long a client's change to the provisional state waits to be made in a group too.
	changeLife = time.Minute
	maxChanges = 4096
)

// change is a client's command that only the provisional state has seen.
type change struct {
	cmd fsm.Command
	at  time.Time
}

// Change is Propose for a client's command. One that arrives shortly before the
// agent has a group is made there too, where the group's values would otherwise win.
func (s *Store) Change(ctx context.Context, cmd fsm.Command) error {
	if s.Provisional() {
		remember := func() {
			s.changes = append(s.changes[max(0, len(s.changes)+1-maxChanges):], change{cmd: cmd, at: time.Now()})
		}
		done, err := s.proposeDraft(ctx, cmd, remember)
		if done && (!refused(err) || !s.keeper.expecting.Load()) {
			return err
		}
		s.keeper.awaitGroup(ctx) // which may know a master that this agent does not
	}
	_, err := s.Propose(ctx, cmd)
	return err
}

// proposeDraft is not done if the agent has joined a group in the meantime. It calls applied while it holds the draft.
func (s *Store) proposeDraft(ctx context.Context, cmd fsm.Command, applied func()) (done bool, err error) {
	done = true
	err = s.withDraft(ctx, func() error {
		if done = s.drafting.Load(); !done {
			return nil
		}
		next, out := s.State().Apply(fsm.Entry{At: fsm.At(time.Now()), Command: cmd})
		if out.Err != nil {
			return out.Err
		}
		if err := s.dir.saveDraft(next); err != nil {
			s.stop(err)
			return err
		}
		applied()
		s.show(next, out)
		s.bell.Ring()
		return nil
	})
	return done, err
}

// awaitGroup waits a few seconds for a group that is about to form, or that an agent which has just started may yet find.
func (k *keeper) awaitGroup(ctx context.Context) {
	if !k.Provisional() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, listenTime+k.patience())
	defer cancel()
	likely := func() bool { return k.expecting.Load() || time.Since(time.Unix(0, k.started)) < settleTime }
	for changed := k.changed.Next(); k.Provisional() && likely() && wake.Sleep(ctx, eagerPause, changed); {
		changed = k.changed.Next()
	}
}

// offerDraft gives the group the provisional masters, and clients' recent changes to them. The caller holds the draft.
func (k *keeper) offerDraft(ctx context.Context, n *node) error {
	draft := k.State()
	masters := draft.Export()
	if err := offerMasters(ctx, n, masters); err != nil {
		return err
	}
	if k.seeded && n.leaderID() != k.id {
		masters.Overwrite = true
		if err := offerMasters(ctx, n, masters); err != nil {
			return err
		}
	}
	k.changes = slices.DeleteFunc(k.changes, func(c change) bool {
		removal, isRemoval := c.cmd.(fsm.Remove)
		return time.Since(c.at) > changeLife || isRemoval && draft.Master(removal.Name) != nil
	})
	for ; len(k.changes) > 0; k.changes = k.changes[1:] {
		// A refusal means that the group has something else under that name.
		if _, err := propose(ctx, n.toLeader, k.changes[0].cmd); err != nil && !refused(err) {
			return err
		}
	}
	return nil
}

// offerMasters leaves out what a group with older agents cannot hold, rather than stay outside it.
func offerMasters(ctx context.Context, n *node, masters fsm.Import) error {
	_, err := propose(ctx, n.toLeader, masters)
	if refused(err) && fsm.FormatOf(masters) > 1 {
		n.store.log.Warn("the group cannot take this agent's wait-for-data-milliseconds yet: set it again when every agent is upgraded", "reason", err)
		_, err = propose(ctx, n.toLeader, masters.InFormat1())
	}
	return err
}
