package sim

import (
	"net"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/health"
	"sentineld/internal/core/observe"
)

// prober runs the probes that an agent's detector asks for at one node, as package monitor does.
type prober struct {
	a    *agent
	conn conn
	// turn counts the probes, so that the end of one that was cut short is ignored.
	turn  int
	doing health.Kind
	// rung makes the next wait end at once.
	rung, stopped bool
}

func (a *agent) moment() health.Moment {
	return health.Moment{Now: a.now(), TrustedFrom: a.trustedFrom(), PingPeriod: time.Second, InfoPeriod: 10 * time.Second, Failing: a.detector.Failing()}
}

func (a *agent) prober(addr fsm.Addr) *prober {
	for _, p := range a.probers {
		if p.conn.node.addr == addr {
			return p
		}
	}
	return nil
}

func (a *agent) newConn(addr fsm.Addr, redials bool) conn {
	return conn{w: a.w, owner: a.process, from: a.host, node: a.w.nodeAt(addr), redials: redials}
}

// link returns the connection on which the node is probed, or a new one.
func (a *agent) link(addr fsm.Addr) *conn {
	if p := a.prober(addr); p != nil {
		return &p.conn
	}
	return new(a.newConn(addr, true))
}

func (a *agent) followState() {
	m := a.master()
	a.detector.Update(m, a.moment())
	a.probers = slices.DeleteFunc(a.probers, func(p *prober) bool {
		p.stopped = !m.Knows(p.conn.node.addr)
		return p.stopped
	})
	for _, addr := range m.Addrs() {
		if a.prober(addr) == nil {
			p := &prober{a: a, conn: a.newConn(addr, true)}
			a.probers = append(a.probers, p)
			p.endWait()
		}
	}
	a.passOn()
}

func (a *agent) passOn() {
	news := a.detector.TakeNews()
	for _, event := range news.Events {
		if a.w.tracing() {
			a.w.note(a.id, event.Type+" "+event.Payload(func(addr fsm.Addr) fsm.Addr { return addr }))
		}
	}
	if len(news.Findings) > 0 {
		a.discover(news.Findings)
	}
	for _, addr := range news.ProbeNow {
		a.probeNow(addr)
	}
	if news.VoteDue {
		a.vote()
	}
	if news.Changed {
		a.leadership.wake()
	}
	a.judgeAt(a.detector.Due())
}

func (a *agent) discover(findings []fsm.Finding) {
	a.propose(fsm.Discover{Findings: findings}, time.Second, func(err error) {
		for _, f := range findings {
			if err != nil {
				a.detector.AskAgain(f.Source)
			}
		}
	})
}

// judgeAt keeps only the earliest timer. When that fires, it sets the next.
func (a *agent) judgeAt(due time.Time) {
	if due.IsZero() || !a.due.IsZero() && !due.Before(a.due) {
		return
	}
	a.due = due
	a.after(due.Sub(a.now()), func() {
		if a.due.Equal(due) {
			a.due = time.Time{}
			a.detector.Judge(a.moment())
			a.passOn()
		}
	})
}

func (a *agent) probeNow(addr fsm.Addr) {
	switch p := a.prober(addr); {
	case p == nil:
	case p.doing == health.Wait:
		p.endWait()
	default:
		p.rung = true
	}
}

// doubt interrupts the ping of a silent master.
func (a *agent) doubt() {
	if p := a.prober(a.master().Addr); a.detector.Doubt(a.moment()) && p.doing == health.Ping {
		p.conn.socket = nil
		p.endIn(0, health.Result{Err: net.ErrClosed})
	}
	a.passOn()
}

func (p *prober) endWait() { p.endIn(0, health.Result{}) }

func (p *prober) endIn(d time.Duration, result health.Result) {
	p.turn++
	turn := p.turn
	p.a.after(d, func() { p.end(turn, result) })
}

func (p *prober) end(turn int, result health.Result) {
	if turn != p.turn || p.stopped {
		return
	}
	a := p.a
	result.Connection = p.conn.dials
	probe := a.detector.Step(p.conn.node.addr, a.moment(), result)
	p.begin(probe)
	a.passOn()
}

func (p *prober) begin(probe health.Probe) {
	a, asked := p.a, p.a.now()
	p.doing = probe.Kind
	wait := probe.Deadline.Sub(asked)
	if probe.Kind == health.Wait {
		if p.rung {
			p.rung, wait = false, 0
		}
		p.endIn(wait, health.Result{})
		return
	}
	p.turn++
	turn := p.turn
	var result health.Result
	p.conn.call(a.real(wait), func(n *node, _ *socket, reply func(error)) {
		switch probe.Kind {
		case health.Ping:
			result.Pulse = n.pulse()
		case health.ReadInfo:
			result.Info = n.info(asked)
		case health.ReadSetup:
			result.Setup = n.setup()
		}
		if n.loading && probe.Kind == health.Ping {
			reply(observe.ErrLoading)
			return
		}
		reply(nil)
	}, func(err error) {
		if !observe.Answered(err) {
			result = health.Result{}
		}
		result.Err = err
		p.end(turn, result)
	})
}

// inspect takes INFO from a node, and shows it to the detector.
func (a *agent) inspect(addr fsm.Addr, wait time.Duration, done func(*observe.Info, error)) {
	a.askInfo(a.link(addr), wait, func(info *observe.Info, err error) {
		if err == nil {
			a.detector.Learn(addr, a.moment(), info)
			a.passOn()
		}
		done(info, err)
	})
}

func (a *agent) askInfo(c *conn, wait time.Duration, done func(*observe.Info, error)) {
	var info *observe.Info
	asked := a.now()
	c.call(a.real(wait), func(n *node, _ *socket, reply func(error)) {
		info = n.info(asked)
		reply(nil)
	}, func(err error) {
		if err != nil {
			info = nil
		}
		done(info, err)
	})
}
