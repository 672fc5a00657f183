package sim

import (
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/topology"
)

// The model of `sentineld run`. It lives on the node's host, and outlasts the server.

const reportPause = 250 * time.Millisecond

// report has some agent in reach register the node. done is called only if that succeeds.
func (n *node) report(cmd fsm.Register, done func(*agent)) {
	w, a := n.w, pick(n.w, n.w.agents...)
	cmd.Name, cmd.Addr = masterName, n.addr
	if w.net.isCut(n.host, a.host) || !a.running() {
		return
	}
	finish := func(err error) {
		if err == nil {
			done(a)
		}
	}
	a.propose(nil, time.Second, func(err error) {
		if err != nil || cmd.Stopped && !n.dead || !cmd.Changes(a.master()) {
			finish(err)
			return
		}
		a.propose(cmd, time.Second, finish)
	})
}

// awaitRole asks until the group says how to start the server.
func (n *node) awaitRole() {
	w, ended := n.w, n.process
	if !n.dead {
		return
	}
	n.report(fsm.Register{Stopped: true}, func(a *agent) {
		if n.process != ended {
			return
		}
		m := a.master()
		switch topology.New(m, a.detector.Observations(), topology.Scope{Same: sameAddr}, a.now()).StartAs(n.addr) {
		case topology.StartAsReplica:
			n.startAs(false, w.nodeAt(m.Addr))
		case topology.StartInStandby:
			n.startAs(false, nil)
		case topology.StartAsMaster:
			n.startAs(true, nil)
		}
	})
	w.after(reportPause, func() {
		if n.process == ended {
			n.awaitRole()
		}
	})
}

func (n *node) keepReporting() {
	if !n.dead {
		n.report(fsm.Register{}, func(*agent) {})
	}
	n.w.after(4*reportPause, n.keepReporting)
}
