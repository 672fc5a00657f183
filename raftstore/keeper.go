package raftstore

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/group"
	"sentineld/internal/wake"
)

// keeper drives the [group.Agent]: it tells it what the store sees, and does what it decides.
type keeper struct {
	*Store
	// mu guards agent. Nothing else is called while it is held.
	mu    sync.Mutex
	agent *group.Agent
	// bell rings when the next step should not wait.
	bell wake.Bell
	// asks are the questions to other agents that are under way.
	asks sync.WaitGroup

	// The token in turn is held for a step, or for an operator's request between two.
	turn chan struct{}
	// refusal is the last one that was logged. It belongs to the holder of the token.
	refusal fsm.Error
}

func newKeeper(s *Store) *keeper {
	return &keeper{Store: s, agent: group.NewAgent(s.cfg.settings(), time.Now()), bell: wake.NewBell(), turn: make(chan struct{}, 1)}
}

func (c Config) settings() group.Settings {
	return group.Settings{
		Join: c.Join, Expect: c.Expect, Discovery: c.Discovery,
		Heartbeat: c.Heartbeat, DeadAfter: c.DeadAfter, RegroupAfter: c.RegroupAfter,
	}
}

// locked runs f, which may use the agent.
func (k *keeper) locked(f func()) {
	k.mu.Lock()
	defer k.mu.Unlock()
	f()
	if k.agent.HasNews() {
		k.bell.Ring()
	}
}

// withSelf is locked for an f that needs what the agent knows of itself.
func (k *keeper) withSelf(f func(group.Self)) {
	self := k.observeSelf()
	k.locked(func() { f(self) })
}

func (s *Store) observeSelf() group.Self {
	self := group.Self{
		Now: time.Now(), Member: s.self(), View: s.State(), Provisional: s.Provisional(),
		HelloPeriod: s.cfg.HelloPeriod(), Peers: s.recordedPeers(),
	}
	n := s.node.Load()
	if n == nil {
		return self
	}
	self.Raft = group.Raft{
		Group: n.group, Replaces: n.replaces, Leaderless: n.leaderlessFor(),
		Admitted: n.isMember(s.id), CaughtUp: n.machine.isLive(),
	}
	self.Raft.Recorded, _ = n.machine.current().Member(s.id)
	if leader := n.leaderID(); leader != "" {
		self.Raft.Leader = s.member(leader)
	}
	for _, id := range n.voters() {
		self.Raft.Voters = append(self.Raft.Voters, s.member(id))
	}
	return self
}

// observe needs the token.
func (k *keeper) observe() group.Observation {
	o := group.Observation{Self: k.observeSelf(), Identity: k.dir.identity, Leaving: k.leaving.Load(), Reached: k.cfg.LastReached()}
	switch {
	case o.Raft.Group == "":
		o.HeardEveryone = k.cfg.HeardEveryone()
	case o.Raft.Leader.ID == "":
		var since time.Time
		k.locked(func() { since = k.agent.ListenSince() })
		o.HeardEverywhere = k.cfg.HeardEverywhere(since)
	}
	return o
}

// run brings the agent into a group and keeps it there, until ctx ends.
func (k *keeper) run(ctx context.Context) {
	k.turn <- struct{}{}
	for ctx.Err() == nil {
		o := k.observe()
		if o.Ready() {
			k.callers.closeIdle(k.node.Load().voters()...)
		}
		var actions []group.Action
		var pause time.Duration
		k.locked(func() { actions, pause = k.agent.Step(o) })
		k.noteRefusal(k.do(ctx, actions))
		<-k.turn
		wake.Sleep(ctx, pause, k.bell)
		k.turn <- struct{}{}
	}
}

func (k *keeper) noteRefusal(err error) {
	transient := errors.Is(err, errAskAgain) || errors.Is(err, errNotLeader)
	if refusal, ok := errors.AsType[fsm.Error](err); ok && !transient && refusal != k.refusal {
		k.refusal = refusal
		k.log.Warn("cannot take a place in the group yet; will keep trying", "error", err)
	}
}

// do needs the token. It stops at the first action that fails.
func (k *keeper) do(ctx context.Context, actions []group.Action) error {
	for _, action := range actions {
		if err := k.doOne(ctx, action); err != nil {
			return err
		}
	}
	return nil
}

func (k *keeper) doOne(ctx context.Context, action group.Action) error {
	patient, cancel := context.WithTimeout(ctx, 2*k.leaderWait())
	defer cancel()
	n := k.node.Load()
	switch act := action.(type) {
	case group.Ask:
		k.asks.Go(func() { k.ask(ctx, act) })
	case group.Canvass:
		return k.canvass(ctx, act)
	case group.Found:
		return k.orStop(k.found(ctx, act))
	case group.Enter:
		k.log.Info("joining a group", "group", act.Through.Group, "through", act.Through.Dialled.String())
		k.book.learn(act.Through.Leader)
		return k.orStop(k.enter(ctx, act.Through.Group, act.Through.Replaces))
	case group.Apply:
		return n.apply(patient, act.Leader)
	case group.CatchUp:
		return k.catchUp(patient, n, act.Overwrite)
	case group.SaveIdentity:
		return k.orStop(k.dir.saveIdentity(func(id *identity) { *id = act.Identity }))
	case group.AskVote:
		_, err := n.toLeader(patient, request{Op: opPromote, Member: k.self()})
		return err
	case group.GiveUp:
		return k.giveUp(ctx, n, act)
	case group.NewID:
		return k.orStop(k.takeNewID(ctx, n, act))
	case group.Report:
		k.log.Warn("the group has no leader, and this agent does not regroup. If the others are lost for good, see `sentineld recover`",
			"reason", act.Obstacle.String())
	default:
		return k.orStop(fmt.Errorf("unknown action %T", action))
	}
	return nil
}

// orStop stops the store after an error.
func (s *Store) orStop(err error) error {
	if err != nil {
		s.stop(err)
	}
	return err
}
