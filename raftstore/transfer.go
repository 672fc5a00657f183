package raftstore

import (
	"context"
	"slices"

	"github.com/hashicorp/raft"

	"sentineld/fsm"
	"sentineld/internal/core/group"
)

// Transfer hands the leadership to a live voter, or to the first that holds the whole log if id is empty.
//
// Raft is asked only when the successor has nothing to catch up on. Its own
// catching up refuses all commits meanwhile, and never ends if the successor has died.
func (l *Leader) Transfer(ctx context.Context, id string) error {
	n := l.node
	if id == n.store.id {
		return nil
	}
	candidates := slices.DeleteFunc(n.voters(), func(voter string) bool { return voter == n.store.id || id != "" && voter != id })
	// Commits go on during this first round, so a dead member delays no failover.
	if l.write(ctx, l.barrier) != nil {
		return errNotLeader
	}
	if l.caughtUp(ctx, candidates) == "" {
		return noSuccessor(id)
	}
	l.transferring.Lock()
	defer l.transferring.Unlock()
	ctx, cancel := context.WithTimeout(ctx, n.store.leaderWait())
	defer cancel()
	if l.life.Err() != nil || l.track(ctx, l.barrier) != nil {
		return errNotLeader
	}
	successor := l.caughtUp(ctx, candidates)
	if successor == "" {
		return noSuccessor(id)
	}
	n.store.log.Info("handing the leadership over", "id", successor, "addr", n.store.addrOf(successor).String())
	err := await(ctx, n.raft.LeadershipTransferToServer(raft.ServerID(successor), raft.ServerAddress(successor)))
	if err != nil && l.life.Err() == nil {
		return group.Refusal("member %s did not take the leadership (%v): try again", successor, err)
	}
	return nil
}

func noSuccessor(wanted string) error {
	if wanted == "" {
		return group.Refusal("no other voter is alive to take the leadership")
	}
	return group.Refusal("member %s is not a live voter: `sentineld members` shows who is", wanted)
}

// caughtUp returns the first of the candidates to hold all that the log holds now, or nothing if none does soon.
func (l *Leader) caughtUp(ctx context.Context, candidates []string) (id string) {
	ctx, cancel := context.WithTimeout(ctx, l.node.store.answerTime())
	defer cancel()
	t, last := l.node.transport, l.node.raft.LastIndex()
	_ = t.answered.Until(ctx, func() bool {
		for _, candidate := range candidates {
			if p := t.progressOf(candidate); p.term == l.term && p.matched >= last {
				id = candidate
			}
		}
		return id != "" || len(candidates) == 0
	})
	return id
}

// TransferLeader moves the leadership to the member with that address or ID
// prefix, or to an up-to-date voter if name is empty, and waits for it to arrive.
func (s *Store) TransferLeader(ctx context.Context, name string) (err error) {
	n := s.node.Load()
	if n == nil {
		return ErrNoQuorum
	}
	if err := s.Sync(ctx); err != nil {
		return err
	}
	var wanted string
	if name != "" {
		if wanted, err = n.find(name); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, s.leaderWait())
	defer cancel()
	before := n.leaderID()
	// Sent once: a repeat would move the leadership on again.
	if _, err := n.call(ctx, before, request{Op: opTransfer, Member: fsm.Member{ID: wanted}}); isRefusal(err) {
		return err
	}
	arrived := func() bool { now := n.leaderID(); return now != "" && (now == wanted || wanted == "" && now != before) }
	if s.changed.Until(ctx, arrived) != nil {
		return group.Refusal("the leadership did not arrive in time: `sentineld members` shows where it is")
	}
	return s.Sync(ctx)
}

// stepDown hands the leadership over, if this agent has it and another can take it.
func (s *Store) stepDown(ctx context.Context) {
	n := s.node.Load()
	if n == nil {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, s.leaderWait())
	defer cancel()
	for n.leaderID() == s.id && len(n.voters()) > 1 && ctx.Err() == nil {
		if s.changed.Until(ctx, func() bool { return n.leader.Load() != nil || n.leaderID() != s.id }) != nil {
			return
		}
		if l := n.leader.Load(); l != nil && (l.Transfer(ctx, "") == nil || len(l.Peers()) == 0) {
			// The successor may need this agent's vote.
			_ = s.changed.Until(ctx, func() bool { return n.leaderID() != "" })
			return
		}
	}
}
