package failover

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/cost"
	"sentineld/internal/core/plan"
	"sentineld/internal/core/topology"
	"sentineld/internal/wake"
)

// An operator's request that meets an automatic attempt waits for it to be aborted, within these limits.
const (
	maxAttemptsAwaited = 3
	attemptWait        = 2 * time.Second
	attemptPoll        = 10 * time.Millisecond
)

// ErrNoCandidate means that no replica could be promoted.
var ErrNoCandidate = plan.ErrNoCandidate

// NoCandidateError is an ErrNoCandidate with its reason.
type NoCandidateError = plan.NoCandidateError

// Group is the Raft group, as any member can use it.
type Group interface {
	// Sync returns once the state shows all that the group has committed.
	Sync(context.Context) error
	Propose(context.Context, fsm.Command) (epoch uint64, err error)
	LeaderID() string
}

// Neighbours are the other parties that watch the same masters.
type Neighbours interface {
	// AllowFailover returns why an operator's failover would cross another party's, or nil.
	AllowFailover(m *fsm.Master, force bool) error
	// Above returns the highest epoch that another party has reached.
	Above(*fsm.Master) uint64
}

// Order is what an operator asks of a failover. To may be zero.
type Order struct {
	Master             string
	To                 fsm.Addr
	Force, Coordinated bool
	// By names who or what asks.
	By string
}

// Start has the group authorize an operator's failover, and returns its epoch. Any agent may call it.
// The epoch is zero if the order names a restarted master, which is then kept.
func (mg *Manager) Start(ctx context.Context, group Group, neighbours Neighbours, order Order) (uint64, error) {
	for awaited := 0; ; awaited++ {
		if err := group.Sync(ctx); err != nil {
			return 0, err
		}
		m := mg.cfg.State().Master(order.Master)
		if m == nil {
			return 0, fsm.ErrNoSuchMaster
		}
		epoch, err := mg.authorize(ctx, group, neighbours, m, order)
		if !errors.Is(err, fsm.ErrInProgress) || awaited == maxAttemptsAwaited {
			return epoch, err
		}
		if overruled := order.Force && mg.overruleScript(ctx, group.LeaderID(), m.Name); !overruled && !mg.awaitAbort(ctx, m.Ref()) {
			return epoch, err
		}
	}
}

func (mg *Manager) authorize(ctx context.Context, group Group, neighbours Neighbours, m *fsm.Master, order Order) (uint64, error) {
	err := neighbours.AllowFailover(m, order.Force)
	forcedTarget := order.Force && !order.To.IsZero()
	if err == nil && forcedTarget && !mg.cfg.cached(m).Knows(order.To) {
		m, err = mg.addAsReplica(ctx, group, m, order.To)
	}
	if err != nil {
		return 0, err
	}
	if forcedTarget && !m.Switching() && plan.Keeps(mg.surveyed(ctx, m), topology.Request{Wanted: order.To, Force: true}) {
		return 0, mg.keep(ctx, group, m)
	}
	cmd, err := mg.Request(ctx, m, order.To, order.Force)
	if err != nil {
		return 0, err
	}
	cmd.Leader, cmd.Coordinated, cmd.Above = group.LeaderID(), order.Coordinated, neighbours.Above(m)
	epoch, err := group.Propose(ctx, cmd)
	if err == nil && order.By != "" && mg.cfg.Learnt != nil {
		mg.cfg.Learnt(cost.Addendum{Master: m.Name, Epoch: epoch, AskedBy: order.By})
	}
	if errors.Is(err, fsm.ErrStale) {
		err = fsm.ErrInProgress // another failover has just moved the master
	}
	return epoch, err
}

// addAsReplica returns the master with the node at addr among its replicas, so that its promotion can be forced.
func (mg *Manager) addAsReplica(ctx context.Context, group Group, m *fsm.Master, addr fsm.Addr) (*fsm.Master, error) {
	if _, err := mg.cfg.inspect(ctx, m, addr, plan.LongSurveyWait); err != nil {
		return nil, NoCandidateError{Reason: fmt.Sprintf("%s is not a known replica of %s, and does not answer as a Redis node (%v)", addr, m.Name, plan.Brief(err))}
	}
	finding := fsm.Finding{Ref: m.Ref(), Source: m.Addr, RunID: m.RunID, Replicas: []fsm.Addr{addr}}
	if _, err := group.Propose(ctx, fsm.Discover{Findings: []fsm.Finding{finding}}); err != nil {
		return nil, err
	}
	m = mg.cfg.State().Master(m.Name)
	if m == nil {
		return nil, fsm.ErrNoSuchMaster
	}
	return m, nil
}

// awaitAbort reports whether the automatic attempt under way has ended with the master where it was.
func (mg *Manager) awaitAbort(ctx context.Context, before fsm.Ref) bool {
	for deadline := time.Now().Add(attemptWait); time.Now().Before(deadline); {
		m := mg.cfg.State().Master(before.Name)
		switch {
		case m == nil || m.Ref() != before:
			return false
		case !m.Switching():
			return m.LastFailover() != nil && m.LastFailover().Cause != fsm.CauseManual
		case m.Failover.Cause == fsm.CauseManual || !wake.Sleep(ctx, attemptPoll, nil):
			return false
		}
	}
	return false
}

// Request returns the command that starts a failover for an operator, after a
// fresh look at the nodes. wanted may be zero. Any agent may ask.
func (mg *Manager) Request(ctx context.Context, m *fsm.Master, wanted fsm.Addr, force bool) (fsm.Authorize, error) {
	if m.Switching() {
		return fsm.Authorize{}, fsm.ErrInProgress
	}
	return plan.Authorization(mg.surveyed(ctx, m), topology.Request{Wanted: wanted, Force: force})
}

// surveyed returns the view after fresh INFO from all nodes.
func (mg *Manager) surveyed(ctx context.Context, m *fsm.Master) topology.View {
	survey := plan.NewSurvey(m, mg.cfg.Observe(m.Name), time.Now())
	// Requests that are not waited for end by themselves, within LongSurveyWait.
	replies := new(surveyor).survey(context.WithoutCancel(ctx), &mg.cfg, new(sync.WaitGroup), m, survey)
	return survey.View(replies, mg.cfg.scope(), time.Now())
}

// Reset returns the command for SENTINEL RESET.
func (mg *Manager) Reset(m *fsm.Master) fsm.Reset { return plan.Reset(mg.cfg.cached(m)) }
