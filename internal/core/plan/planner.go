// Package plan decides what the leader does about one master: when to fail it
// over, the sequence of a switch, and how its replicas are kept in line.
//
// A [Planner] is a step function. It is given the committed state, the
// observations, the time and the result of its last action, and returns the next
// action. It does no I/O, reads no clock and starts no goroutine. Every action
// may be repeated, so that a new leader finishes what the old one began.
//
// Each method that returns a step is a part of one [Stage]: it names an action,
// and the method that gets the result. Of the project it may import fsm, observe and topology.
package plan

import (
	"errors"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
)

const (
	// errorPause keeps a failing step from spinning.
	errorPause = 100 * time.Millisecond
	// recheck is how soon a step that is held back is considered again.
	recheck = 100 * time.Millisecond
	// quickCommit is the longest commit that leaves the orders after it enough of OrderWait.
	quickCommit = OrderWait / 4
)

// Term is what stays the same for as long as one agent leads.
type Term struct {
	Leader string
	Number uint64
	Began  time.Time
	// Same reports whether two addresses lead to one place. It must not block.
	Same func(a, b fsm.Addr) bool
}

// Input is the present, as the leader knows it.
type Input struct {
	Now time.Time
	// Master is the committed master, or nil if it has been removed. Format is the group's.
	Master *fsm.Master
	Format int
	// State holds the other names. It may be nil.
	State *fsm.State
	Nodes observe.Observations
	// TrustedFrom is when observations count again, after the process was stalled.
	TrustedFrom time.Time
	// Coming holds the votes against the master that have reached the leader, and are being committed.
	Coming []ComingVote
	// NotInCharge is why another party looks after the master's roles, or nil.
	NotInCharge error
	// HasScript is set if this agent has a pre-promote-script for the master.
	HasScript bool
	// Result is that of the last action.
	Result Result
}

// Output is what to do next.
type Output struct {
	// Notices come before the action.
	Notices []Notice
	// Action is nil when the round is over. Master holds the credentials for the nodes that it names.
	Action Action
	Master *fsm.Master
	// Stage is the one that the action belongs to.
	Stage Stage
	// NextRound is when another round is due even if nothing changes. Zero is never.
	NextRound time.Time
}

// Planner looks after one master for one term. It works in rounds, each of which starts
// from the committed state, so all that it remembers between them is when it last tried something.
type Planner struct {
	term Term

	in  Input
	out Output
	// m is the master that the round works from.
	m *fsm.Master
	// pending is the step under way. It is zero between rounds.
	pending   step
	stage     Stage
	nextRound time.Time
	// committingSince is the start of the action under way, if that is a commit.
	committingSince time.Time

	followedAt, abortedAt, unsettledAt time.Time
	relinked                           relinked
	staging                            stagingWatch
	// paused is the node that may be paused by this leader's order.
	paused  fsm.Addr
	steady  map[fsm.Addr]steady
	allowed allowed
	// reappearedAt is when a candidate was first seen after the last abort.
	reappearedAt time.Time
	// blindVotersAt is when a switch was last found to help none of those who voted for it.
	blindVotersAt time.Time
	// told holds when each node was told to follow the master that ref names. That master was first seen at switchSeen.
	told       map[fsm.Addr]attempts
	ref        fsm.Ref
	switchSeen time.Time
}

// step is an action and what takes its result. The zero step ends the round.
type step struct {
	action Action
	then   func(Result) step
}

// view adds the rules of a failover's sequence to those that judge the nodes.
type view struct{ topology.View }

// New returns a planner that is between rounds.
func New(term Term) *Planner { return &Planner{term: term} }

// Step starts a round, or takes the result of the last action. Call it after each
// action, and between rounds whenever the master or one of its nodes has changed.
func (p *Planner) Step(in Input) Output {
	p.in, p.out = in, Output{}
	if sent, isSend := p.pending.action.(Send); isSend {
		p.notePauses(sent, in.Result.Errs)
	}
	if p.pending.then == nil {
		p.pending = p.startRound()
	} else {
		p.pending = p.pending.then(in.Result)
	}
	p.in.Nodes = nil
	p.out.Action, p.out.Master, p.out.Stage, p.out.NextRound = p.withConfirmation(p.pending.action), p.m, p.stage, p.nextRound
	return p.out
}

// withConfirmation lets a commit stand for the check of the leadership, for the orders that come straight after it.
func (p *Planner) withConfirmation(action Action) Action {
	began := p.committingSince
	p.committingSince = time.Time{}
	switch action := action.(type) {
	case Commit:
		p.committingSince = p.in.Now
	case Send:
		if p.in.Result.Err == nil && p.since(began) < quickCommit {
			action.Confirmed = began
			return action
		}
	}
	return action
}

// startRound takes up the failover under way, or else the first duty. A commit starts another round.
func (p *Planner) startRound() step {
	p.nextRound = time.Time{}
	p.refresh()
	if p.m == nil {
		return step{}
	}
	m := p.m
	if m.Switching() {
		return p.resumeFailover()
	}
	if m.Paused && m.PausedUntil != 0 {
		switch left := m.PausedUntil.Std().Sub(p.in.Now); {
		case left > 0:
			p.againIn(left)
		case p.cached().Returning():
			p.againIn(resendAfter)
		default:
			return p.commit(fsm.Resume{Name: m.Name, Expired: true}, p.endRound)
		}
	}
	if p.in.Now.Before(p.in.TrustedFrom) {
		p.againIn(p.in.TrustedFrom.Sub(p.in.Now))
		return step{}
	}
	return p.watchStaging()
}

// refresh has the round go on from the latest state, in which the master may have been removed.
func (p *Planner) refresh() {
	p.m = p.in.Master
	if p.m != nil && p.ref != p.m.Ref() {
		p.ref, p.told, p.switchSeen = p.m.Ref(), nil, p.in.Now
	}
}

// endRound ends the round, after a pause if its last step has failed.
func (p *Planner) endRound(err error) step {
	if err == nil || errors.Is(err, fsm.ErrStale) {
		return step{}
	}
	p.notify(Notice{Kind: Retrying, Reason: err})
	return p.rest(errorPause)
}

// rest ends a round that polls. Its own survey has called for another round already, so it must wait here.
func (p *Planner) rest(d time.Duration) step {
	return step{Sleep{For: d, UnlessUrgent: true}, func(Result) step {
		p.againIn(0)
		return step{}
	}}
}

// againIn asks for a round no later than d from now.
func (p *Planner) againIn(d time.Duration) {
	if at := p.in.Now.Add(d); p.nextRound.IsZero() || at.Before(p.nextRound) {
		p.nextRound = at
	}
}

func (p *Planner) since(t time.Time) time.Duration { return p.in.Now.Sub(t) }

// cached returns the view that the monitor's last observations give.
func (p *Planner) cached() view { return view{topology.New(p.m, p.in.Nodes, p.scope(), p.in.Now)} }

func (p *Planner) scope() topology.Scope { return topology.Scope{Same: p.term.Same, State: p.in.State} }

func (p *Planner) inCharge() bool { return p.in.NotInCharge == nil }

func (p *Planner) notify(n Notice) { p.out.Notices = append(p.out.Notices, n) }

func (p *Planner) reached(milestone Milestone) { p.notify(Notice{Kind: Reached, Milestone: milestone}) }

func (p *Planner) commit(cmd fsm.Command, then func(error) step) step {
	return step{Commit{cmd}, func(r Result) step { return then(r.Err) }}
}

// commitInSwitch goes on from the state that the command has made, if the failover is still under way in that.
func (p *Planner) commitInSwitch(cmd fsm.Command, then func() step) step {
	return p.commit(cmd, func(err error) step {
		if errors.Is(err, fsm.ErrNotAgreed) {
			return p.abort(errMasterIsBack, nil)
		}
		if err != nil {
			return p.endRound(err)
		}
		return p.ifSwitching(then)
	})
}

// ifSwitching goes on from the latest state, unless the failover has ended in it.
func (p *Planner) ifSwitching(then func() step) step {
	if p.refresh(); !p.failoverAt(fsm.StepAuthorized, fsm.StepSelected) {
		return step{}
	}
	return then()
}

func (p *Planner) send(order Order, then func(error) step) step {
	return step{Send{Orders: []Order{order}}, func(r Result) step { return then(r.Errs[0]) }}
}

func (p *Planner) inspect(addr fsm.Addr, wait time.Duration, then func(*observe.Info, error) step) step {
	return step{Inspect{addr, wait}, func(r Result) step { return then(r.Info, r.Err) }}
}

// survey takes fresh INFO from all nodes, and waits longer for those that are needed.
func (p *Planner) survey(then func(view) step, needed ...fsm.Addr) step {
	s := NewSurvey(p.m, p.in.Nodes, p.in.Now, needed...)
	return step{s, func(r Result) step { return then(view{s.View(r.Replies, p.scope(), p.in.Now)}) }}
}

// failoverAt reports whether the round's master has a failover under way at one of the steps.
func (p *Planner) failoverAt(steps ...fsm.Step) bool {
	return p.m != nil && p.m.Failover != nil && slices.Contains(steps, p.m.Failover.Step())
}
