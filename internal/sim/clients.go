package sim

import (
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/durable"
	"sentineld/internal/core/observe"
)

const clientWait = 2 * time.Second

// writer is a Sentinel client. It stays on its connection until that fails, and then asks any agent for the master.
type writer struct {
	w    *world
	host host
	conn *conn
}

func (c *writer) rest() {
	w := c.w
	pause := w.between(0, 400*time.Millisecond)
	if w.group.state.Master(masterName).Failover != nil {
		pause /= 50
	}
	w.after(pause, c.write)
}

func (c *writer) write() {
	w := c.w
	a := pick(w, w.agents...)
	fenced := a.guard != nil && a.guard.Fenced() != nil
	answers := a.running() && !w.net.isCut(c.host, a.host) && !fenced
	if c.conn == nil && answers {
		c.conn = &conn{w: w, from: c.host, node: w.nodeAt(a.master().Addr)}
	}
	if c.conn == nil {
		c.rest()
		return
	}
	var written *data
	c.conn.call(clientWait, write(&written), func(err error) {
		if err == nil {
			w.referee.acknowledge(written)
			w.noteEverywhere()
		} else {
			c.conn = nil
		}
		c.rest()
	})
}

// proxy is an agent's proxy under sync-replicas, with one client.
type proxy struct {
	a             *agent
	client, check conn
	lease         *durable.Lease
}

// withheld is a reply that waits to be confirmed. asked is the master that it was asked of.
type withheld struct {
	data     *data
	asked    *fsm.Master
	deadline time.Duration
}

func (a *agent) startProxy() { (&proxy{a: a}).rest() }

func (p *proxy) rest() {
	pause := p.a.w.between(0, 600*time.Millisecond)
	if p.a.w.group.state.Master(masterName).Failover != nil {
		pause /= 20
	}
	p.a.after(pause, p.write)
}

func (p *proxy) write() {
	a, m := p.a, p.a.master()
	if p.client.node == nil || p.client.node.addr != m.Addr {
		p.client, p.check, p.lease = a.newConn(m.Addr, false), a.newConn(m.Addr, false), nil
	}
	reply := withheld{asked: m, deadline: a.w.now + clientWait}
	p.client.call(clientWait, write(&reply.data), func(err error) {
		if err != nil {
			p.rest()
			return
		}
		p.confirm(reply)
	})
}

func (p *proxy) retry(reply withheld) {
	if p.a.w.now > reply.deadline {
		p.rest()
		return
	}
	p.a.after(retryPause, func() { p.confirm(reply) })
}

func (p *proxy) confirm(reply withheld) {
	// One that keeps an outdated lease stands for a proxy that has missed a change.
	if p.lease == nil || p.lease.Outdated(p.a.master()) && p.a.w.oneIn(4) {
		p.renew(reply)
		return
	}
	if p.lease.Ref != reply.asked.Ref() || p.lease.RunID != reply.asked.RunID {
		p.lease = nil
		p.rest()
		return
	}
	var offset int64
	p.callChecked(reply, func(n *node, s *socket, done func(error)) {
		n.unlessPaused(s, func(err error) {
			offset = n.offset
			done(err)
		}, func() {})
	}, func() { p.awaitAcks(reply, offset, 4*p.a.w.hop()) })
}

// callChecked drops the lease with the connection that it is for.
func (p *proxy) callChecked(reply withheld, cmd command, then func()) {
	p.check.call(clientWait, cmd, func(err error) {
		if err != nil {
			p.lease = nil
			p.retry(reply)
			return
		}
		then()
	})
}

func (p *proxy) awaitAcks(reply withheld, offset int64, pause time.Duration) {
	w := p.a.w
	var reading durable.Reading
	var holders []*node
	read := func(n *node, _ *socket, done func(error)) {
		reading = durable.Reading{IsMaster: n.isMaster, Syncs: n.syncs}
		for _, l := range n.feeds {
			reading.Acks = append(reading.Acks, durable.Ack{Listed: l.replica.addr, Offset: l.acked})
			if l.acked >= offset && p.lease != nil && p.lease.Counts(l.replica.addr) {
				holders = append(holders, l.replica)
			}
		}
		done(nil)
	}
	judge := func() {
		switch verdict := p.lease.Judge(offset, reading); {
		case verdict == durable.Confirmed:
			w.referee.promise(reply, holders)
			p.rest()
		case verdict == durable.Pending && w.now < reply.deadline:
			p.awaitAcks(reply, offset, max(4*pause, 10*time.Millisecond))
		case verdict == durable.Pending:
			p.rest()
		default:
			p.lease = nil
			p.retry(reply)
		}
	}
	p.a.after(pause, func() { p.callChecked(reply, read, judge) })
}

func (p *proxy) renew(reply withheld) {
	a := p.a
	p.lease = nil
	a.askInfo(&p.check, clientWait, func(master *observe.Info, err error) {
		if err != nil {
			p.retry(reply)
			return
		}
		a.propose(nil, time.Second, func(err error) {
			lease, refusal := durable.NewLease(a.master(), master)
			if err != nil || refusal != nil {
				p.retry(reply)
				return
			}
			p.lease = &lease
			p.confirm(reply)
		})
	})
}
