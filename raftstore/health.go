package raftstore

import (
	"context"
	"slices"
	"time"
)

// answerTime is how long a member that is alive may take to answer.
func (s *Store) answerTime() time.Duration { return max(2*s.cfg.Heartbeat, time.Second) }

// CanCommit reports whether a change would commit now: the leader answers this
// agent, and a majority of the voters answers the leader. It writes nothing,
// and waits a second or so for an election.
func (s *Store) CanCommit(ctx context.Context) bool {
	n := s.node.Load()
	inGroup := n != nil && !s.Provisional()
	if !inGroup || n.stuck() || s.Replaced() {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, s.answerTime())
	defer cancel()
	_, err := n.toLeader(ctx, request{Op: opSync})
	return err == nil
}

// confirm returns nil only if a majority of the voters still follows this leader.
func (l *Leader) confirm(ctx context.Context) error {
	n, start := l.node, time.Now()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(l.life, cancel)()
	// Raft's own check sends the heartbeats. Its answer is not enough: it
	// counts non-voters, and heartbeats that were already under way.
	if n.stuck() || await(ctx, n.raft.VerifyLeader()) != nil || n.raft.CurrentTerm() != l.term {
		return errNotLeader
	}
	if n.transport.answered.Until(ctx, func() bool { return l.followedSince(start) }) != nil {
		return errNotLeader
	}
	return nil
}

// confirmSince is confirm, which asks nobody if a majority has followed since start. That rests on
// members giving no vote while they have a leader, which does not hold in a transfer.
func (l *Leader) confirmSince(ctx context.Context, start time.Time) error {
	n := l.node
	undisturbed := n.leads(l.term) && !n.stuck() && n.transport.handedOver.Load() < l.term
	if ctx.Err() == nil && undisturbed && l.followedSince(start) {
		return nil
	}
	return l.confirm(ctx)
}

// followedSince reports whether a majority of the voters has accepted something that this leader sent after start.
func (l *Leader) followedSince(start time.Time) bool {
	voters := l.node.voters()
	return len(l.unanswered(voters, start)) < len(voters)-len(voters)/2
}

// unanswered returns those of the members that have accepted nothing which this leader sent after start.
func (l *Leader) unanswered(members []string, start time.Time) []string {
	return slices.DeleteFunc(slices.Clone(members), func(id string) bool {
		p := l.node.transport.progressOf(id)
		return id == l.node.store.id || p.term == l.term && !p.followed.Before(start)
	})
}
