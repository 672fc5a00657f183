package proxy

import (
	"context"
	"slices"
	"sync/atomic"

	"sentineld/internal/core/plan"
)

// waiter is an order of the leader's that has not been answered yet.
type waiter struct {
	stage plan.ProxyStage
	// ctx ends when the leader takes the report as it is. done is closed if the stage is complete before that.
	ctx    context.Context
	done   chan struct{}
	report atomic.Pointer[plan.ProxyReport]

	// busy lists the sessions that it still waits for.
	busy []*client
	// subscribers and scripts say what the proxy had to move when the order came.
	subscribers, scripts bool
}

func (p *proxy) obey(order plan.ProxyOrder, w *waiter) {
	p.takeOrder(order)
	w.subscribers, w.scripts = slices.ContainsFunc(p.clients, (*client).Subscribed), p.Scripts.Len() > 0
	if order.Stage == plan.ProxyDrain || order.Stage == plan.ProxyFlush {
		w.busy = slices.Clone(p.clients)
	}
	p.waiters = append(p.waiters, w)
}

func (p *proxy) answerWaiters() {
	p.waiters = slices.DeleteFunc(p.waiters, func(w *waiter) bool {
		report := p.reportFor(w)
		w.report.Store(&report)
		if report.Done {
			close(w.done)
		}
		return report.Done || w.ctx.Err() != nil
	})
}

func (p *proxy) reportFor(w *waiter) plan.ProxyReport {
	report := plan.ProxyReport{Subscribers: w.subscribers, Scripts: w.scripts}
	if w.stage == plan.ProxyMove {
		report.Done, report.Progress = p.mayDial() && !p.restoring.active(), p.restoring.progress
		return report
	}
	w.busy = slices.DeleteFunc(w.busy, func(c *client) bool {
		if p.hold != nil && p.hold.phase == flushing {
			c.AskFlush()
		}
		report.Subscribers = report.Subscribers || c.Subscribed() // its SUBSCRIBE may have been in flight
		return p.hold == nil || c.Drained() || c.own.isFlushed() || c.holdsUpSwitch()
	})
	w.subscribers, w.scripts = report.Subscribers, w.scripts || p.Scripts.Len() > 0
	report.Done, report.Progress, report.Scripts = len(w.busy) == 0, uint64(len(w.busy))<<48, w.scripts
	for _, c := range w.busy {
		for _, l := range []*link{c.own, c.shared} {
			if l != nil && l.Link == c.Via() {
				report.Progress += l.traffic
			}
		}
	}
	return report
}

// holdsUpSwitch reports whether it is the client that a switch waits for, and the others have waited
// enough. It alone then bears the cost: its request fails, or it is closed.
func (c *client) holdsUpSwitch() bool {
	p, l := c.proxy, c.own
	if !c.AwaitsClient() {
		return false
	}
	waited := p.Now.Sub(p.hold.since)
	silent := waited >= clientSilence && (l == nil || p.Now.Sub(l.trafficAt) >= clientSilence)
	return silent || waited >= p.server.holdLimit()/4
}
