package raftstore

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"sentineld/fsm"
	"sentineld/internal/wake"
)

// Leader is this agent's leadership for one term.
type Leader struct {
	node  *node
	term  uint64
	since time.Time
	life  context.Context

	// transferring keeps new entries out of the log while the leadership is handed over.
	transferring sync.RWMutex
	// membership is held across a change of the group.
	membership sync.Mutex
	// applicants maps a member that wants a vote to when it first asked.
	applicants map[string]time.Time
}

// lead establishes the leadership in the background. revoke ends it, and waits.
func (n *node) lead(term uint64) (revoke func()) {
	ctx, cancel := context.WithCancel(n.life)
	l := &Leader{node: n, term: term, since: time.Now(), life: ctx, applicants: map[string]time.Time{}}
	var tasks sync.WaitGroup
	tasks.Go(func() {
		for l.write(ctx, l.barrier) != nil {
			if !wake.Sleep(ctx, leaderRetry, nil) {
				return
			}
		}
		n.leader.Store(l)
		defer n.leader.Store(nil)
		n.store.signalChange()
		tasks.Go(func() { l.watchMembers(ctx) })
		tasks.Go(func() { l.keepFormatCurrent(ctx) })
		if n.store.changed.Until(ctx, n.machine.isLive) == nil {
			n.store.cfg.Lead(ctx, l)
		}
		<-ctx.Done()
	})
	return func() {
		cancel()
		tasks.Wait()
	}
}

// Term returns the Raft term of this leadership.
func (l *Leader) Term() uint64 { return l.term }

// Commit returns once State shows cmd. After an error that is not the state
// machine's refusal, the command may still commit.
func (l *Leader) Commit(ctx context.Context, cmd fsm.Command) error { return l.commit(ctx, cmd).err }

func (l *Leader) commit(ctx context.Context, cmd fsm.Command) result {
	cmd, err := l.makeReadable(ctx, cmd)
	if err != nil {
		return result{err: err}
	}
	return l.append(ctx, cmd)
}

func (l *Leader) append(ctx context.Context, cmd fsm.Command) result {
	start := time.Now()
	data, err := fsm.Encode(cmd, fsm.At(start))
	if err != nil {
		return result{err: err}
	}
	if ctx.Err() != nil {
		return result{err: errNotLeader}
	}
	var future raft.ApplyFuture
	apply := func() raft.Future {
		future = l.node.raft.Apply(data, rpcTimeout)
		return future
	}
	if l.write(ctx, apply) != nil {
		return result{err: errNotLeader}
	}
	l.node.store.cfg.Committed(time.Since(start))
	return future.Response().(result)
}

func (l *Leader) handle(ctx context.Context, req request) (reply, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(l.life, cancel)()
	if req.Op == opMembers {
		return reply{Members: l.members()}, nil
	}
	var cmd fsm.Command
	if req.Op == opPropose {
		entry, err := fsm.Decode(req.Data)
		if err != nil {
			return reply{}, fsm.Error{Code: "unreadable", Message: fmt.Sprintf("the leader cannot read the change (%v): upgrade it", err)}
		}
		cmd = entry.Command
	}
	// Without this check, a change that is refused for want of a majority would wait in the log. For votes the
	// last heartbeats will do: they authorize nothing in a later term, and their agent withdraws those that are out of date.
	since := time.Now()
	cast, isVote := cmd.(fsm.Cast)
	if isVote {
		since = since.Add(-l.node.store.cfg.Heartbeat)
	}
	if err := l.confirmSince(ctx, since); err != nil {
		return reply{}, err
	}
	if voting := l.node.store.cfg.Voting; isVote && voting != nil {
		defer voting(cast)()
	}
	var err error
	switch req.Op {
	case opPropose:
		res := l.commit(ctx, cmd)
		return reply{Index: res.index, Epoch: res.epoch}, res.err
	case opSync:
	case opJoin:
		err = l.admit(ctx, req.Member)
	case opPromote:
		err = l.promote(ctx, req.Member.ID)
	case opRemove:
		err = l.removeOnRequest(ctx, req.Member.ID)
	case opPrune:
		err = l.prune(ctx)
	case opTransfer:
		err = l.Transfer(ctx, req.Member.ID)
	default:
		err = fsm.Error{Code: "unreadable", Message: "the leader does not know this request: upgrade it"}
	}
	return reply{Index: l.node.machine.current().Index}, err
}
