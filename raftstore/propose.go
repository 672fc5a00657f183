package raftstore

import (
	"context"
	"errors"
	"time"

	"sentineld/fsm"
	"sentineld/internal/wake"
)

// leaderRetry paces requests to a leader that is gone and not yet replaced, or not yet established.
const leaderRetry = 10 * time.Millisecond

// Propose commits cmd through the leader and returns once State shows it. epoch
// is set for an [fsm.Authorize]. An agent without a group applies the command
// to its provisional state. The error is an [fsm.Error] if the command was
// refused. After [ErrNoQuorum] it may, rarely, still commit.
func (s *Store) Propose(ctx context.Context, cmd fsm.Command) (epoch uint64, err error) {
	if s.provisional.Load() {
		if done, err := s.applyProvisional(ctx, cmd, func() {}); done {
			return 0, err
		}
	}
	before := s.State()
	rep, err := propose(ctx, s.throughLeader, cmd)
	if rep.resent && err != nil {
		if epoch, ok := s.State().TookEffect(cmd, before); ok {
			return epoch, nil
		}
	}
	if rep.Epoch != 0 {
		return rep.Epoch, nil // the failover goes ahead, even if this agent was cut off before it could see that
	}
	return 0, err
}

// propose uses send to take cmd to the leader, which stamps it with the time.
func propose(ctx context.Context, send func(context.Context, request) (reply, error), cmd fsm.Command) (reply, error) {
	data, err := fsm.Encode(cmd, 0)
	if err != nil {
		return reply{}, err
	}
	return send(ctx, request{Op: opPropose, Data: data})
}

// Assume shows another party's switch in State while the agent has no leader
// to commit it, and proposes it when there is one. Clients would otherwise be
// sent to the former master. If Propose can be used instead, it does nothing and reports false.
func (s *Store) Assume(ctx context.Context, cmd fsm.Adopt) (done bool) {
	_ = s.withProvisional(ctx, func() error {
		n := s.node.Load()
		done = n != nil && !s.provisional.Load() && n.leaderID() == ""
		if !done {
			return nil
		}
		n.machine.goSilent()
		view := s.State()
		if next, out := view.Apply(fsm.Entry{Index: view.Index, At: fsm.At(time.Now()), Command: cmd}); out.Err == nil {
			s.assumed = append(s.assumed, cmd)
			s.show(next, out)
		}
		return nil
	})
	return done
}

// Sync returns once State shows everything that was committed before the call.
func (s *Store) Sync(ctx context.Context) error {
	_, err := s.throughLeader(ctx, request{Op: opSync})
	return err
}

// throughLeader is toLeader for callers who go on to read State.
func (s *Store) throughLeader(ctx context.Context, req request) (reply, error) {
	s.keeper.awaitGroup(ctx)
	n := s.node.Load()
	if n == nil {
		return reply{}, ErrNoQuorum
	}
	ctx, cancel := context.WithTimeout(ctx, 2*s.leaderWait())
	defer cancel()
	rep, err := n.toLeader(ctx, req)
	if (err == nil || isRefusal(err)) && s.changed.Until(ctx, n.machine.isLive) != nil {
		return rep, ErrNoQuorum
	}
	return rep, err
}

// toLeader has the leader handle req, waiting for an election if need be, and
// waits until this agent has applied the index in the reply.
func (n *node) toLeader(ctx context.Context, req request) (reply, error) {
	s := n.store
	var sent bool
	for n.leaderlessFor() < s.leaderWait() && n.life.Err() == nil {
		changed := s.changed.Next()
		if leader := n.leaderID(); leader != "" {
			rep, err := n.callWhileLeader(ctx, leader, req)
			rep.resent = rep.resent || sent
			sent = true
			if err == nil || isRefusal(err) && !errors.Is(err, errNotLeader) {
				// An agent that has left is sent no more entries.
				if left := req.Op == opRemove && req.Member.ID == s.id; !left && n.machine.await(ctx, rep.Index) != nil {
					return rep, ErrNoQuorum
				}
				return rep, err
			}
		}
		if !wake.Sleep(ctx, leaderRetry, changed) {
			break
		}
	}
	return reply{resent: sent}, ErrNoQuorum
}

// callWhileLeader gives up on a leader that is replaced while it keeps the call waiting.
func (n *node) callWhileLeader(ctx context.Context, leader string, req request) (reply, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	if leader != n.store.id {
		go func() {
			defer cancel()
			_ = n.store.changed.Until(ctx, func() bool { return n.leaderID() != leader })
		}()
	}
	return n.call(ctx, leader, req)
}
