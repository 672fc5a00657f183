package health

import (
	"errors"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

const (
	// ShortestWait is the least time that a reply is waited for on one connection.
	ShortestWait = time.Second
	// auditPeriod is how often a denied command is tried again. Each try is an entry in the node's ACL LOG.
	auditPeriod = 5 * time.Minute
)

// Probe is the next thing to do about one node. It is to end by Deadline.
type Probe struct {
	Kind     Kind
	Deadline time.Time
}

// Kind is a kind of probe.
type Kind int

// The kinds. A round of probes is a Ping, then whichever of the others are due, and then a Wait.
const (
	// Wait does nothing until the deadline, or until the node is listed in [News.ProbeNow].
	Wait Kind = iota
	// Ping sends PING and ROLE, and fills Pulse.
	Ping
	// KillScript sends SCRIPT KILL.
	KillScript
	// ReadInfo sends INFO, and fills Info.
	ReadInfo
	// Audit finds out which of a failover's commands the node denies.
	Audit
	// ReadSetup sends CONFIG GET, and fills Setup.
	ReadSetup
)

// Result is the outcome of a probe.
type Result struct {
	Err error
	// Connection numbers the connection that was used. A new one may lead to a new process.
	Connection uint64
	Pulse      observe.Pulse
	Info       *observe.Info
	Setup      observe.Setup
	// Denied lists the commands that the node is known to deny. It is read after ReadInfo, Audit and ReadSetup.
	Denied []string
}

// prober is where the probing of one node stands.
type prober struct {
	doing Probe
	// shape is that of the last pulse.
	shape uint64
	// These number the connections on which INFO was last asked for and last read, and the setup last read.
	askedOn, infoOn, setupOn uint64

	wantInfo, wantAudit bool
	auditedAt           time.Time
	// hidesConfig is set for a node that denies CONFIG GET.
	hidesConfig bool
}

// Step takes the result of a node's last probe, and returns the next. The first result is zero.
func (d *Detector) Step(addr fsm.Addr, at Moment, r Result) Probe {
	n := d.node(addr)
	switch n.doing.Kind {
	case Wait:
		n.doing = d.ping(n, at)
	case Ping:
		n.doing = d.afterPing(n, at, r)
	case KillScript:
		if r.Err == nil {
			n.doing = d.ping(n, at)
		} else {
			n.doing = d.wait(n, at)
		}
	case ReadInfo:
		n.doing = d.afterInfo(n, at, r)
	case Audit:
		n.seen.Denied = r.Denied
		n.doing = d.readSetup(n, at)
	case ReadSetup:
		d.noteSetup(n, r)
		n.doing = d.endRound(n, at)
	}
	return n.doing
}

// AskedOn reports whether the node has been asked for INFO on the connection with this number.
func (d *Detector) AskedOn(addr fsm.Addr, connection uint64) bool {
	n := d.node(addr)
	return n != nil && n.askedOn == connection
}

func (d *Detector) ping(n *node, at Moment) Probe {
	if n.seen.Unanswered.IsZero() {
		n.seen.Unanswered = at.Now
		d.judge(n, at)
	}
	return Probe{Ping, at.Now.Add(max(d.master.Settings.DownAfter, ShortestWait))}
}

func (d *Detector) afterPing(n *node, at Moment, r Result) Probe {
	d.notePing(n, at, r)
	alive, deadline := observe.Alive(r.Err), at.Now.Add(ShortestWait)
	switch {
	case errors.Is(r.Err, observe.ErrBusy) && n.seen.Down != "":
		return Probe{KillScript, deadline}
	case !alive && !observe.Impaired(r.Err), !d.infoDue(n, at, r.Connection):
		return d.wait(n, at)
	}
	n.wantInfo = false
	if alive {
		n.seen.Unanswered = at.Now // silence counts from now, as it would for a ping
	}
	if n.seen.Down == "" { // a verdict that stands waits for the reply
		d.judge(n, at)
	}
	return Probe{ReadInfo, deadline}
}

func (d *Detector) afterInfo(n *node, at Moment, r Result) Probe {
	retryDenied := len(n.seen.Denied) > 0 && at.Now.Sub(n.auditedAt) > auditPeriod
	n.wantAudit = n.wantAudit || n.askedOn != r.Connection || retryDenied
	n.askedOn, n.seen.Denied = r.Connection, r.Denied
	if r.Err != nil {
		n.wantInfo = !observe.Answered(r.Err)
		return d.endRound(n, at)
	}
	n.infoOn = r.Connection
	d.learn(n, at, r.Info)
	if n.wantAudit && !d.troubled() {
		n.wantAudit, n.auditedAt = false, at.Now
		return Probe{Audit, n.doing.Deadline}
	}
	return d.readSetup(n, at)
}

// readSetup asks once on each connection, and a master that is well with each INFO.
func (d *Detector) readSetup(n *node, at Moment) Probe {
	due := n.setupOn != n.infoOn || d.isMaster(n) && !d.troubled()
	if due && !n.hidesConfig {
		return Probe{ReadSetup, n.doing.Deadline}
	}
	return d.endRound(n, at)
}

func (d *Detector) noteSetup(n *node, r Result) {
	n.seen.Denied = r.Denied
	if r.Err != nil && !observe.IsDenied(r.Err) {
		return
	}
	d.news.Changed = d.news.Changed || r.Setup != n.seen.Setup
	n.seen.Setup, n.setupOn, n.hidesConfig = r.Setup, n.infoOn, r.Err != nil
}

// endRound follows INFO and what came with it.
func (d *Detector) endRound(n *node, at Moment) Probe {
	switch {
	case n.seen.Err != nil:
	case !at.Now.Before(n.doing.Deadline):
		return d.ping(n, at) // the silence goes on counting
	default:
		n.seen.Unanswered = time.Time{}
		d.judge(n, at)
	}
	return d.wait(n, at)
}
