package plan

import (
	"errors"
	"time"

	"sentineld/fsm"
)

// Replicas are polled during a failover at a quarter of the time since the switch, within these bounds.
const (
	fastestPoll = 10 * time.Millisecond
	slowestPoll = 250 * time.Millisecond
)

// attempts holds the first and the latest time that a node was told to follow the master.
type attempts struct{ first, last time.Time }

// repoint brings the replicas over to the new master, and ends the failover.
func (p *Planner) repoint() step {
	p.stage = Repointing
	if p.m.Failover == nil {
		return p.fixStrays()
	}
	return p.survey(func(v view) step {
		elapsed := p.since(p.switchSeen)
		timedOut := elapsed > p.m.Settings.FailoverTimeout
		next := repointing{end: timedOut}
		if v.Serving() != nil {
			next = v.repointing(p.told, timedOut)
		}
		return p.carryOut(next, func() step {
			if next.end {
				return p.commit(fsm.Repoint{Attempt: p.m.Attempt(), End: true, TimedOut: timedOut}, p.endRound)
			}
			return p.rest(min(max(elapsed/4, fastestPoll), slowestPoll))
		})
	})
}

// carryOut commits the progress, and then tells the nodes.
func (p *Planner) carryOut(next repointing, then func() step) step {
	tell := func(err error) step {
		if err != nil {
			return p.endRound(err)
		}
		return p.tellToFollow(next.send, func([]fsm.Addr) step { return then() })
	}
	if len(next.progress) == 0 {
		return tell(nil)
	}
	return p.commit(fsm.Repoint{Attempt: p.m.Attempt(), Progress: next.progress}, tell)
}

// tellToFollow points nodes at the master, and goes on with those that obeyed.
func (p *Planner) tellToFollow(addrs []fsm.Addr, then func(obeyed []fsm.Addr) step) step {
	if len(addrs) == 0 {
		return then(nil)
	}
	if p.told == nil {
		p.told = map[fsm.Addr]attempts{}
	}
	var send Send
	for _, addr := range addrs {
		told, before := p.told[addr]
		told.last = p.in.Now
		if !before {
			told.first = told.last
		}
		p.told[addr] = told
		send.Orders = append(send.Orders, Order{Addr: addr, Verb: Reassign, Upstream: p.m.Addr})
	}
	return step{send, func(r Result) step {
		var obeyed []fsm.Addr
		for i, err := range r.Errs {
			if err == nil {
				obeyed = append(obeyed, addrs[i])
			} else if !errors.Is(err, ErrSalvaging) {
				p.notify(Notice{Kind: Disobeyed, Node: addrs[i], Reason: Brief(err)})
			}
		}
		return then(obeyed)
	}}
}
