package plan

import (
	"errors"
	"fmt"
	"slices"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
)

// The stages in this file keep the promise of sync-replicas through a failover.

var (
	errTooFewWitnesses = errors.New("too few of the replicas that confirm writes can show what they hold, so the promise of sync-replicas cannot be kept (-force overrides)")
	errLacksConfirmed  = errors.New("it may lack confirmed writes")
)

// parkKeepers stops the replicas that have confirmed writes from confirming more, and from copying a master that has returned empty.
func (p *Planner) parkKeepers(v view, then func() step) step {
	var park Send
	for _, addr := range v.Keepers() {
		if info := v.Nodes[addr].Info; !info.Parked() && !info.IsMaster {
			park.Orders = append(park.Orders, Order{Addr: addr, Verb: Park})
		}
	}
	if len(park.Orders) == 0 {
		return then()
	}
	return step{park, func(Result) step { return then() }}
}

// hearWitnesses stops the confirmers, and only then reads their offsets. If enough of them are witnesses, it closes the promise.
func (p *Planner) hearWitnesses(before view, then func(view, error) step) step {
	p.stage = Hearing
	return p.parkKeepers(before, func() step {
		return p.survey(func(v view) step { return p.closeOnTestimony(v, then) }, before.Keepers()...)
	})
}

func (p *Planner) closeOnTestimony(v view, then func(view, error) step) step {
	t := v.Testimony(true)
	cmd := fsm.ClosePromise{Attempt: p.m.Attempt(), Floor: t.Furthest}
	switch f, target := p.m.Failover, v.Info(p.m.Failover.To); {
	case t.Complete:
	case !f.To.IsZero() && (target == nil || target.RunID != f.ToRunID):
		return p.abort(fmt.Errorf("%s stopped answering", f.To), nil) // nothing is given up for a switch that cannot happen
	case t.Final:
		cmd.Lost = fmt.Sprintf("the master has restarted, and %v had lost what they confirmed", t.Lost)
	case f.Force:
		cmd.Lost = fmt.Sprintf("the failover was forced without the witnesses %v", slices.Concat(t.Silent, t.Lost))
	default:
		return then(v, errTooFewWitnesses)
	}
	return p.closePromise(v, cmd, then)
}

func (p *Planner) closePromise(v view, cmd fsm.ClosePromise, then func(view, error) step) step {
	return p.commitInSwitch(cmd, func() step { return p.lowerFloor(p.withState(v), then) })
}

// lowerFloor commits, before anything relies on it, that the nodes which had reached the floor have lost their data.
func (p *Planner) lowerFloor(v view, then func(view, error) step) step {
	floor := v.Floor()
	if p.m.Promise.Open() || floor >= p.m.Promise.Floor || !v.Binding() {
		return then(v, nil)
	}
	const why = "the nodes that had the last confirmed writes have all restarted"
	return p.closePromise(v, fsm.ClosePromise{Attempt: p.m.Attempt(), Floor: floor, Lost: why}, then)
}

// withState returns v's observations with the state that the round now works from.
func (p *Planner) withState(v view) view {
	return view{topology.New(p.m, v.Nodes, p.scope(), p.in.Now)}
}

// recallWitnesses returns the command that lists confirmers as replicas again, if they were forgotten and the group now
// waits for them. Agents watch only replicas, and learn of none from a master that is down or has restarted.
func (v view) recallWitnesses() (cmd fsm.Discover, needed bool) {
	m := v.Master
	if !m.Promise.Open() || len(m.Replicas) >= fsm.MaxReplicas {
		return cmd, false
	}
	wait, _ := v.Waiting()
	forgotten := slices.DeleteFunc(wait.For, m.Knows)
	cmd.Findings = []fsm.Finding{{Ref: m.Ref(), Source: m.Addr, RunID: m.RunID, Replicas: forgotten}}
	return cmd, wait.Witnesses && len(forgotten) > 0
}

// needsDonor reports whether the source has confirmed writes that the target lacks.
func (h *handover) needsDonor() bool {
	return h.surveyed.HoldsPromised(h.source) && !h.surveyed.HoldsPromised(h.target)
}

// keepPromise lets the promotion go on only if the target has every confirmed write.
func (h *handover) keepPromise(next func() step) step {
	p := h.p
	check := func(v view, _ error) step {
		h.surveyed = v
		if _, err := h.promiseGivenUp(h.target); err != nil {
			return h.giveUp(err)
		}
		return h.recordID(h.target, next)
	}
	v := p.withState(h.surveyed)
	switch handedOver := h.fromMaster() && h.source != nil && h.source.Parked() && !h.losesWrites; {
	case !p.m.Promise.Open() || !v.Binding():
		return check(v, nil)
	case handedOver:
		return p.closePromise(v, fsm.ClosePromise{Attempt: p.m.Attempt(), Floor: h.source.Offset}, check)
	}
	return p.hearWitnesses(v, check)
}

// recordID comes before a replica is made a master. One that has resumed from a restarted master has an
// ID which is not recorded, and shows the promised history only as its second. A promotion would drop that.
func (h *handover) recordID(replica *observe.Info, next func() step) step {
	p := h.p
	if !h.surveyed.HoldsPromised(replica) || slices.Contains(p.m.Lineage, replica.ReplID) {
		return next()
	}
	return p.commitInSwitch(fsm.Record{Ref: p.m.Ref(), ReplID: replica.ReplID}, func() step {
		h.surveyed = p.withState(h.surveyed)
		return next()
	})
}

// promiseGivenUp returns why the switch goes ahead with a target that may lack confirmed writes, or the error if it must not.
func (h *handover) promiseGivenUp(target *observe.Info) (why string, err error) {
	switch v := h.surveyed; {
	case !v.Master.Promise.Made(), v.HoldsPromised(target) && v.Floor() == v.Master.Promise.Floor:
		return "", nil
	case h.f.Restore:
		return "the data was replaced by a restore", nil
	case h.f.Force:
		return fmt.Sprintf("the failover was forced, and %s may lack confirmed writes", h.f.To), nil
	case v.Outdone():
		return fmt.Sprintf("the nodes that confirmed the last writes had restarted, and %s had kept the most", h.f.To), nil
	case !v.Binding():
		return "every node had restarted or been overwritten", nil
	}
	return "", fmt.Errorf("%s was not promoted: %w", h.f.To, errLacksConfirmed)
}
