package raftstore

import (
	"context"
	"slices"
	"time"

	"sentineld/internal/core/group"
)

// Verify returns nil only if this leader may change a node's role now: a majority
// of the voters still follows it, and no group has been founded in place of its own.
func (l *Leader) Verify(ctx context.Context) error { return l.VerifySince(ctx, time.Now()) }

// VerifySince is Verify, for which it is enough that the majority has accepted something sent after start, such as a commit.
// That must be so recent that none of them can have begun an election since.
func (l *Leader) VerifySince(ctx context.Context, start time.Time) (err error) {
	s := l.node.store
	if oldest := time.Now().Add(-s.cfg.Heartbeat / 2); start.Before(oldest) {
		start = oldest
	}
	if err := l.confirmSince(ctx, start); err != nil {
		return err
	}
	if slices.ContainsFunc(l.node.voters(), func(id string) bool { return !l.alive(id) }) {
		reached := s.cfg.LastReached()
		s.keeper.withSelf(func(self group.Self) { err = s.keeper.agent.MayAct(self, reached) })
	}
	return err
}

// Hindrance returns why this agent cannot take part in a failover, after CanCommit has said so.
func (s *Store) Hindrance() (why group.Hindrance) {
	s.keeper.withSelf(func(self group.Self) { why = s.keeper.agent.Hindrance(self) })
	return why
}
