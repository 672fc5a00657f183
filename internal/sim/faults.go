package sim

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/topology"
)

func nothing() {}

// someNode favours the master, and the replica that a failover has chosen.
func (w *world) someNode() *node {
	if f := w.group.state.Master(masterName).Failover; f != nil && !f.To.IsZero() && w.oneIn(3) {
		return w.nodeAt(f.To)
	}
	return pick(w, w.master(), pick(w, w.nodes...))
}

// someAgents favours the leader, and returns at times a majority.
func (w *world) someAgents() []*agent {
	some := []*agent{pick(w, w.group.leader, pick(w, w.agents...))}
	if w.oneIn(3) {
		for _, a := range w.agents {
			if a != some[0] && !w.oneIn(3) {
				some = append(some, a)
			}
		}
	}
	return some
}

func (w *world) onAgents(what string, agents []*agent, start, end func(*agent)) (heal func()) {
	agents = slices.DeleteFunc(agents, func(a *agent) bool { return !a.running() })
	for _, a := range agents {
		w.note(a.id, what)
		start(a)
	}
	return func() {
		for _, a := range agents {
			w.note(a.id, "is back")
			end(a)
		}
	}
}

func killAgents(w *world) func() {
	return w.onAgents("is killed", w.someAgents(), func(a *agent) { a.dead = true }, (*agent).start)
}

func freezeAgents(w *world) func() {
	return w.onAgents("is frozen", w.someAgents(), (*agent).freeze, (*agent).thaw)
}

func transferLeadership(w *world) func() {
	if a := pick(w, w.agents...); a != w.group.leader && w.inTouch(a, w.group.leader) {
		w.elect(a)
	}
	return nothing
}

// beginOutage tells the referee that a node fails some agents, or all if none is given.
func (w *world) beginOutage(n *node, agents []host) (end func()) {
	r, i := &w.referee, len(w.referee.outages)
	r.outages = append(r.outages, outage{n, agents, w.now, never})
	return func() { r.outages[i].until = w.now }
}

func (w *world) stopNode(n *node, powerLoss, wipe bool) (heal func()) {
	if n.dead {
		return nothing
	}
	w.note(n.addr.Host, fmt.Sprintf("stops, power loss %v, wiped %v: %v", powerLoss, wipe, n))
	n.stop(powerLoss)
	if wipe {
		n.dump, n.damagedAt = dump{}, w.now
	}
	if w.underRun && !powerLoss {
		n.report(fsm.Register{Stopped: true}, func(*agent) {})
	}
	end := w.beginOutage(n, nil)
	return func() {
		end()
		n.start()
	}
}

func crashNode(w *world) func()    { return w.stopNode(w.someNode(), false, false) }
func wipeNode(w *world) func()     { return w.stopNode(w.someNode(), false, true) }
func powerOffNode(w *world) func() { return w.stopNode(w.someNode(), true, false) }
func crashMaster(w *world) func()  { return w.stopNode(w.master(), false, false) }
func wipeMaster(w *world) func()   { return w.stopNode(w.master(), false, true) }

// restartCleanly is SHUTDOWN SAVE.
func restartCleanly(w *world) func() {
	n := w.someNode()
	if w.underRun && n.running() {
		n.report(fsm.Register{Leaving: n.runID}, func(*agent) {})
	}
	n.save()
	return w.stopNode(n, false, false)
}

func powerOffSite(w *world) func() { return w.stopSite(true) }
func crashSite(w *world) func()    { return w.stopSite(false) }

// outliveOthers lets one replica fall behind, and then crashes every other node.
func outliveOthers(w *world) func() {
	last, master := pick(w, w.nodes...), w.master()
	if last == master {
		return nothing
	}
	starts, ended := []func(){w.part([]host{last.host}, []host{master.host})}, false
	w.after(w.between(0, time.Second), func() {
		for _, n := range w.nodes {
			if n != last && !ended {
				starts = append(starts, w.stopNode(n, false, false))
			}
		}
	})
	return func() {
		ended = true
		for _, start := range starts {
			start()
		}
	}
}

// stopSite lets the nodes return in any order.
func (w *world) stopSite(powerLoss bool) (heal func()) {
	var starts []func()
	for _, n := range w.nodes {
		starts = append(starts, w.stopNode(n, powerLoss, false))
	}
	return func() {
		for _, start := range starts {
			w.after(w.between(0, 400*time.Millisecond), start)
		}
	}
}

func loseHost(w *world) func() {
	i := slices.Index(w.nodes, w.someNode())
	w.stopNode(w.nodes[i], w.oneIn(2), false)
	w.agents[i].dead, w.nodes[i].gone = true, true
	return nothing
}

// loseZone first cuts the zone off, so that its nodes have writes which the others lack.
func loseZone(w *world) func() {
	zone := w.someNode().zone
	agent, side := w.agents[slices.Index(zones, zone)], []host{w.writer.host}
	nodes := slices.DeleteFunc(slices.Clone(w.nodes), func(n *node) bool { return n.zone != zone })
	for _, n := range nodes {
		side = append(side, n.host)
	}
	heal := w.part(side, slices.DeleteFunc(w.nodeHosts(), func(h host) bool { return slices.Contains(side, h) }))
	w.after(w.between(0, 300*time.Millisecond), func() {
		for _, n := range nodes {
			w.stopNode(n, true, true)
			n.gone = true
		}
		agent.dead = true
		heal()
	})
	return nothing
}

func (w *world) nodeHosts() (hosts []host) {
	for _, n := range w.nodes {
		hosts = append(hosts, n.host)
	}
	return hosts
}

func saveDumps(w *world) func() {
	for _, n := range w.nodes {
		n.save()
	}
	return nothing
}

func (w *world) freeze(n *node) (heal func()) {
	if !n.running() {
		return nothing
	}
	w.note(n.addr.Host, "is frozen")
	process, end := n.process, w.beginOutage(n, nil)
	n.frozen, n.frozenAt = true, w.now
	return func() {
		w.note(n.addr.Host, "thaws")
		end()
		process.thaw()
	}
}

func freezeNode(w *world) func() { return w.freeze(w.someNode()) }

func freezeMaster(w *world) func() { return w.freeze(w.master()) }

// runScript makes the master answer BUSY.
func runScript(w *world) func() {
	n := w.master()
	if !n.running() || n.busy || n.loading {
		return nothing
	}
	w.note(n.addr.Host, "is busy")
	process, end := n.process, w.beginOutage(n, nil)
	n.busy = true
	return func() {
		if end(); n.process == process {
			n.busy = false
		}
	}
}

// stepClock is a correction of a node's clock, by an hour either way.
func stepClock(w *world) func() {
	if n := w.someNode(); n.clockStep == 0 {
		n.clockStep, n.steppedAt = pick(w, time.Hour, -time.Hour), w.now
		w.note(n.addr.Host, fmt.Sprint("has its clock set by ", n.clockStep))
	}
	return nothing
}

// freezeReplica spares a replica that is about to be the master.
func freezeReplica(w *world) func() {
	if n := pick(w, w.nodes...); !n.isMaster && n.upstream != nil {
		return w.freeze(n)
	}
	return nothing
}

func breakLink(w *world) func() {
	if n := pick(w, w.nodes...); n.running() && n.linkUp() {
		w.note(n.addr.Host, "loses its link")
		n.link.up, n.linkLost = false, w.now
		n.relink()
	}
	return nothing
}

// part cuts some hosts off from others, and tells the referee which nodes fail which agents.
func (w *world) part(side, other []host) (heal func()) {
	w.note("net", fmt.Sprint("parts hosts ", side, " from ", other))
	ends := []func(){w.cut(side, other)}
	for _, n := range w.nodes {
		if slices.Contains(side, n.host) {
			ends = append(ends, w.beginOutage(n, other))
		} else if slices.Contains(other, n.host) {
			ends = append(ends, w.beginOutage(n, side))
		}
	}
	return func() {
		w.note("net", fmt.Sprint("joins hosts ", side, " and ", other))
		for _, end := range ends {
			end()
		}
	}
}

func (w *world) isolate(side ...host) (heal func()) {
	other := []host{}
	for h := range w.net.hosts {
		if !slices.Contains(side, h) {
			other = append(other, h)
		}
	}
	return w.part(side, other)
}

// partition may leave some hosts in touch with both sides.
func partition(w *world) func() {
	sides, count := [3][]host{{}, {}, {}}, pick(w, 2, 3)
	for h := range w.net.hosts {
		i := w.random.IntN(count)
		sides[i] = append(sides[i], h)
	}
	return w.part(sides[0], sides[1])
}

func cutLeader(w *world) func() {
	var others []host
	for _, a := range w.agents {
		if a != w.group.leader {
			others = append(others, a.host)
		}
	}
	return w.part([]host{w.group.leader.host}, others)
}

// isolateMaster leaves the master an agent, the writer and at times a replica.
func isolateMaster(w *world) func() {
	side := []host{w.master().host, pick(w, w.agents...).host, w.writer.host}
	if n := pick(w, w.nodes...); n != w.master() && w.oneIn(2) {
		side = append(side, n.host)
	}
	return w.isolate(side...)
}

// strandProxy cuts an agent off from the others, and them from the master. The replicas reach both sides, until one restarts on the master's, with an old config file.
func strandProxy(w *world) func() {
	stranded := pick(w, w.agents...)
	var others []host
	for _, a := range w.agents {
		if a != stranded {
			others = append(others, a.host)
		}
	}
	master, n := w.master(), pick(w, w.nodes...)
	heal := w.part([]host{stranded.host, master.host}, others)
	ended, healReplica := false, nothing
	w.after(w.between(0, 2*time.Second), func() {
		if !ended && !n.isMaster && n != master {
			n.configured = master
			w.stopNode(n, false, false)()
			healReplica = w.part([]host{n.host}, others)
		}
	})
	return func() {
		ended = true
		heal()
		healReplica()
	}
}

func fenceMaster(w *world) func() {
	return w.isolate(w.master().host, pick(w, w.agents...).host, w.writer.host)
}

func blindAgents(w *world) func() {
	first := w.random.IntN(len(w.agents) - 1)
	return w.part([]host{w.agents[first].host, w.agents[first+1].host}, w.nodeHosts())
}

// asOperator runs a command at any agent that is running.
func (w *world) asOperator(what string, do func(*agent)) func() {
	if a := pick(w, w.agents...); a.running() {
		w.note(a.id, "is asked to "+what)
		do(a)
	}
	return nothing
}

func plannedSwitch(w *world) func() {
	request := topology.Request{Wanted: pick(w, fsm.Addr{}, pick(w, w.nodes...).addr)}
	return w.asOperator("switch", func(a *agent) { a.requestSwitch(request) })
}

func forcedSwitch(w *world) func() {
	return w.asOperator("switch by force", func(a *agent) { a.requestSwitch(topology.Request{Force: true}) })
}

func changeSyncReplicas(w *world) func() {
	option := fsm.Option{Name: "sync-replicas", Value: fsm.Secret(strconv.Itoa(w.drawSyncReplicas()))}
	return w.asOperator("change sync-replicas", func(a *agent) {
		a.propose(fsm.Set{Name: masterName, Options: []fsm.Option{option}}, time.Second, func(error) {})
	})
}

// forgetReplica is an operator's `sentineld forget`.
func forgetReplica(w *world) func() {
	n := pick(w, w.nodes...)
	return w.asOperator("forget "+n.addr.Host, func(a *agent) {
		a.propose(fsm.Forget{Name: masterName, Addr: n.addr}, time.Second, func(error) {})
		w.referee.forgotten = append(w.referee.forgotten, n)
	})
}
