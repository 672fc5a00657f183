package proxy

import (
	"sync/atomic"
	"time"

	"sentineld/internal/proxy/session"
	"sentineld/internal/serve/api"
)

// stats are written by the proxy's loop and its listeners, and read by anyone.
type stats struct {
	clients, waiting            atomic.Int64
	passed, holds, heldFor      atomic.Int64
	unknown, notRun, turnedAway atomic.Int64
	condition                   atomic.Pointer[condition]

	// The rest belongs to the loop.
	heldSince time.Time
}

// condition is a value of api.Proxy.State, and the reason for it.
type condition struct {
	state string
	why   error
}

func (st *stats) endTurn(p *proxy) {
	if p.Counts != (session.Counts{}) {
		st.passed.Add(p.Counts.Commands)
		st.unknown.Add(p.Counts.Unknown)
		st.notRun.Add(p.Counts.NotRun)
		p.Counts = session.Counts{}
	}
	now := condition{state: api.ProxyServing, why: p.whyUnusable()}
	wasHeld := !st.heldSince.IsZero()
	switch {
	case now.why != nil && p.overdue(p.Now):
		now.state = api.ProxyRefusing
	case now.why != nil, p.hold != nil, wasHeld && (!p.open() || !p.verified):
		now.state = api.ProxyHolding
	}
	if wasHeld {
		st.heldFor.Add(int64(p.Now.Sub(st.heldSince)))
	}
	st.heldSince = time.Time{}
	// An agent that is starting holds too, until it knows its master. That does not count.
	if now.state == api.ProxyHolding && !p.addr.IsZero() {
		st.heldSince = p.Now
		if !wasHeld {
			st.holds.Add(1)
		}
	}
	if was := st.condition.Load(); was == nil || was.state != now.state || !sameText(was.why, now.why) {
		st.condition.Store(new(now))
		if now.state == api.ProxyRefusing && (was == nil || was.state != now.state) {
			p.server.cfg.Log.Warn("the proxy answers commands with errors, as it cannot use the master", "master", p.name, "reason", now.why)
		}
	}
}

func sameText(a, b error) bool {
	return (a == nil) == (b == nil) && (a == nil || a.Error() == b.Error())
}

func (st *stats) report(name string, addrs []string) api.Proxy {
	doc := api.Proxy{
		Master: name, Addrs: addrs, State: api.ProxyHolding, Clients: st.clients.Load(), Waiting: st.waiting.Load(),
		Commands: st.passed.Load(), Holds: st.holds.Load(), HeldMS: time.Duration(st.heldFor.Load()).Milliseconds(),
		UnknownOutcomes: st.unknown.Load(), NotRun: st.notRun.Load(), RejectedClients: st.turnedAway.Load(),
	}
	if c := st.condition.Load(); c != nil {
		doc.State = c.state
		if c.why != nil {
			doc.Why = c.why.Error()
		}
	}
	return doc
}
