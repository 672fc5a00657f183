package plan

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
)

// The reasons for which a failover is aborted before anything has changed.
var (
	errMasterIsBack     = errors.New("the master came back")
	errCannotCoordinate = errors.New("the master does not answer, so the switch cannot be coordinated: leave out COORDINATED to go on without it")
	errStillSilent      = errors.New("the master has neither answered nor counted as down within failover-timeout, so writes could be lost: try again, or use -force")
	errNotCompared      = errors.New("the master has restarted and takes writes, and the group has yet to compare its data with every replica's: try again, or use -force")
)

// selectAtOnce returns the choice that the authorization can carry, which saves a commit. It is nil
// if something has to be committed between the two, or if the state has moved on since the survey.
func (p *Planner) selectAtOnce(v view, cause fsm.Cause) *fsm.Select {
	m := p.in.Master
	if p.in.Format < 2 || m == nil || m.Ref() != p.m.Ref() || m.Failover != nil || m.Promise.Made() {
		return nil
	}
	authorized := *m
	authorized.Failover = &fsm.Failover{Cause: cause, From: m.Addr}
	v = view{topology.New(&authorized, v.Nodes, p.scope(), p.in.Now)}
	choice := v.Choose(topology.Request{})
	if !choice.Found() {
		return nil
	}
	return new(selection(fsm.Attempt{}, choice, v.givenUp(choice, cause)))
}

// selectReplica chooses the replica to promote, or aborts the failover.
func (p *Planner) selectReplica(v view) step {
	p.stage = Selecting
	f := p.m.Failover
	choice := v.Choose(topology.Request{Wanted: f.Wanted, Force: f.Force})
	if wait, waiting := v.Waiting(); !choice.Found() && waiting && wait.Brief() {
		return p.rest(recheck)
	}
	if !choice.Found() {
		return p.abortWithoutCandidate(v, choice)
	}
	if f.Cause == fsm.CauseManual && v.leftParked() {
		choice.Source = p.m.Addr
		return p.commitChoice(v, choice)
	}
	if f.Cause == fsm.CauseManual && v.Serving() == nil && !f.Force {
		return p.checkSwitchWithoutMaster(v, choice)
	}
	return p.confirmChoice(v, choice)
}

// leftParked reports whether the master is still read-only from an aborted switch. It then has writes to hand over.
func (v view) leftParked() bool {
	info := v.Info(v.Master.Addr)
	return info != nil && info.Parked() && !topology.Restarted(v.Master, info)
}

// checkSwitchWithoutMaster lets an operator's switch go on only if the master is known to take no writes.
// One that is silent may only be busy, so the switch waits until it answers or counts as down.
func (p *Planner) checkSwitchWithoutMaster(v view, choice topology.Choice) step {
	m, o := p.m, v.Nodes[p.m.Addr]
	takesWrites := o.Err == nil && o.Info != nil && o.Info.IsMaster && !o.Info.Loading
	errAlive := fmt.Errorf("the master is alive, but the leader cannot talk to it (%w), so writes would be lost: try again, or use -force", o.Err)
	slow := (observe.IsSlow(o.Err) || observe.IsHangUp(o.Err)) && o.Down == "" && !m.ODown()
	switch {
	case slow && p.since(m.Failover.When(fsm.StepAuthorized).Std()) < m.Settings.FailoverTimeout:
		return p.rest(recheck)
	case slow:
		return p.abort(errStillSilent, nil)
	case m.Failover.Coordinated:
		return p.abort(errCannotCoordinate, nil)
	case m.ODown():
		return p.confirmChoice(v, choice)
	case takesWrites:
		return p.abort(errNotCompared, nil)
	case o.Err == nil || observe.Impaired(o.Err):
		return p.confirmChoice(v, choice)
	case errors.Is(o.Err, observe.ErrFull) || observe.IsAuth(o.Err):
		return p.abort(errAlive, nil)
	}
	return step{Ask{Question{Nodes: []Place{{m.Name, m.Addr}}, Fresh: true}}, func(r Result) step {
		for _, answer := range r.Answers {
			if len(answer.Ages) > 0 && answer.Ages[0] >= 0 {
				return p.abort(errAlive, nil)
			}
		}
		return p.confirmChoice(v, choice)
	}}
}

func (p *Planner) abortWithoutCandidate(v view, choice topology.Choice) step {
	p.notify(Notice{Kind: NoCandidate})
	abort := func() step { return p.abort(errNoCandidate(choice), candidates(choice)) }
	if p.m.ODown() && v.Serving() == nil {
		return p.parkKeepers(v, abort)
	}
	return abort()
}

// confirmChoice closes the promise of a master that is not serving, and chooses again by what the witnesses hold.
func (p *Planner) confirmChoice(v view, choice topology.Choice) step {
	if v.Serving() != nil || !p.m.Promise.Open() || !v.Binding() {
		return p.commitChoice(v, choice)
	}
	return p.hearWitnesses(v, func(v view, err error) step {
		if err != nil {
			return p.abort(err, nil)
		}
		f := p.m.Failover
		choice := v.Choose(topology.Request{Wanted: f.Wanted, Force: f.Force})
		if !choice.Found() {
			return p.abortWithoutCandidate(v, choice)
		}
		return p.commitChoice(v, choice)
	})
}

func (p *Planner) commitChoice(v view, choice topology.Choice) step {
	p.stage = Selecting
	return p.commitInSwitch(selection(p.m.Attempt(), choice, v.givenUp(choice, p.m.Failover.Cause)), func() step {
		p.reached(Selected)
		return p.startHandover(v)
	})
}

func selection(attempt fsm.Attempt, choice topology.Choice, note string) fsm.Select {
	return fsm.Select{
		Attempt: attempt, To: choice.Chosen.Addr, ToRunID: choice.Chosen.Info.RunID, Source: choice.Source,
		Candidates: candidates(choice), Note: note,
	}
}

// candidates returns the choice as the history keeps it.
func candidates(choice topology.Choice) (all []fsm.Candidate) {
	compared := choice.PassedOver
	if choice.Found() {
		compared = slices.Concat([]topology.Candidate{choice.Chosen}, compared)
	}
	for _, c := range compared {
		candidate := fsm.Candidate{Addr: c.Addr, Priority: c.Priority, PassedOver: c.Objection.String()}
		if c.Info != nil {
			candidate.Offset = c.Info.Offset
		}
		all = append(all, candidate)
	}
	return all
}

// errNoCandidate lists why each replica was passed over.
func errNoCandidate(choice topology.Choice) error {
	var all []string
	for _, c := range choice.PassedOver {
		objection := c.Addr.String() + ": " + c.Objection.String()
		if c.Objection.Forceable() {
			objection += " (-force -to overrides)"
		}
		all = append(all, objection)
	}
	return NoCandidateError{cmp.Or(strings.Join(all, "; "), "no replica is known")}
}

// givenUp says which writes the choice loses, if any are known or likely.
func (v view) givenUp(choice topology.Choice, cause fsm.Cause) string {
	m, chosen := v.Master, choice.Chosen
	master := v.Info(m.Addr)
	switch {
	case choice.Overruled != topology.NoReason:
		return fmt.Sprintf("forced: %s was promoted although %s", chosen.Addr, choice.Overruled)
	case choice.Source == m.Addr, v.HoldsPromised(v.Info(choice.Source)):
		return ""
	case chosen.Data == topology.Empty:
		return fmt.Sprintf("no node with data was in reach, so all data was given up: %s is empty, because %s", chosen.Addr, chosen.Lacks)
	case chosen.Data == topology.Behind:
		return fmt.Sprintf("no node with the latest data was in reach, so the writes that %s lacks were given up: %s", chosen.Addr, chosen.Lacks)
	case cause == fsm.CauseDataLoss && master != nil && master.Written():
		return fmt.Sprintf("the writes that %s took after its restart were given up", m.Addr)
	case cause == fsm.CauseManual:
		return "the master did not answer, so its last writes may be lost"
	}
	return ""
}
