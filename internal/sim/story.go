package sim

import (
	"slices"
	"time"
)

// Kind is a kind of story. It decides what is drawn, and so which writes must survive.
type Kind int

// The kinds.
const (
	// Planned has planned switches, amid trouble for the agents and the replicas.
	Planned Kind = iota
	// Campaign has the deployment of the fault campaign, and all faults but the loss of a disk or of power.
	Campaign
	// Restart has one master that crashes, and returns with whatever it has on disk, or nothing.
	Restart
	// Anything has every mix of persistence, and every fault.
	Anything
	// Fence cuts the master off together with an agent, under "fence yes".
	Fence
	// Blind cuts a quorum of the agents off from every node.
	Blind
	// Durable is Anything under sync-replicas, with bad clocks.
	Durable
	// OneHost loses a node and an agent for good, or restarts a node, under sync-replicas 1 with two replicas.
	OneHost
	// ColdStart has nodes under `sentineld run`, which stop alone or all at once.
	ColdStart
	// OneZone loses a zone for good, with its nodes and its agent, under sync-zone other.
	OneZone
	kinds
)

// Kinds returns every kind.
func Kinds() (all []Kind) {
	for k := range kinds {
		all = append(all, k)
	}
	return all
}

func (k Kind) String() string {
	return [...]string{"planned", "campaign", "restart", "anything", "fence", "blind", "durable", "one-host", "cold-start", "one-zone"}[k]
}

func (k Kind) durable() bool { return k == Durable || k == OneHost || k == OneZone }

// fault starts some trouble, and returns what ends it.
type fault func(w *world) (heal func())

func (k Kind) faults() []fault {
	agents := []fault{killAgents, freezeAgents, cutLeader, transferLeadership, plannedSwitch, plannedSwitch}
	nodes := []fault{crashNode, crashNode, freezeNode, partition, partition, isolateMaster, breakLink, runScript, stepClock}
	disks := []fault{wipeNode, powerOffNode, powerOffSite, crashSite, saveDumps, restartCleanly}
	switch k {
	case Planned:
		return append(agents, plannedSwitch, freezeReplica, breakLink, freezeMaster, runScript)
	case Campaign:
		return append(agents, nodes...)
	case ColdStart:
		return slices.Concat(agents, nodes, disks, []fault{crashSite, crashSite, powerOffSite})
	case Anything:
		return slices.Concat(agents, nodes, disks, []fault{forcedSwitch})
	}
	return slices.Concat(agents, nodes, nodes, disks, []fault{isolateMaster, strandProxy, changeSyncReplicas, forgetReplica, forcedSwitch, outliveOthers, outliveOthers})
}

// drawStory schedules the faults, and returns when the last one has healed.
func (w *world) drawStory() (length time.Duration) {
	downAfter := w.group.state.Master(masterName).Settings.DownAfter
	switch w.kind {
	case Restart:
		saveDumps(w)
		return w.schedule(w.between(0, time.Second), w.between(0, 2*downAfter), pick[fault](w, crashMaster, wipeMaster))
	case Fence:
		return w.schedule(w.between(0, time.Second), w.between(time.Second, 8*time.Second), fenceMaster)
	case Blind:
		return w.schedule(w.between(0, time.Second), w.between(time.Second, 5*time.Second), blindAgents)
	case OneHost:
		return w.drawLossOfHost()
	case OneZone:
		return w.schedule(w.between(0, time.Second), 0, loseZone)
	}
	faults, start := w.kind.faults(), time.Duration(0)
	if w.kind == Durable && w.oneIn(20) {
		length = w.schedule(0, 5*time.Second, strandProxy)
	}
	for range 1 + w.random.IntN(5) {
		length = max(length, w.schedule(start, w.between(0, pick(w, 100*time.Millisecond, 2*time.Second, 4*time.Second)), pick(w, faults...)))
		start += pick(w, w.between(0, 30*time.Millisecond), downAfter%(10*time.Second)+w.between(0, 30*time.Millisecond), w.between(0, 2*time.Second))
	}
	if w.oneIn(2) {
		length += w.strikeAtMilestone(length, pick(w, faults...))
	}
	return length
}

func (w *world) schedule(start, length time.Duration, f fault) (end time.Duration) {
	w.after(start, func() { w.after(length, f(w)) })
	return start + length
}

// strikeAtMilestone starts a fault just as a leader passes a step of a failover, if that happens in time.
func (w *world) strikeAtMilestone(within time.Duration, f fault) (extra time.Duration) {
	delay, length := w.between(0, 3*w.net.delay), w.between(0, 2*time.Second)
	w.referee.milestone = trigger{skip: w.random.IntN(6), do: func() { w.schedule(delay, length, f) }}
	w.after(within, func() { w.referee.milestone.do = nil })
	return delay + length
}

func (w *world) drawLossOfHost() time.Duration {
	if w.oneIn(2) {
		return w.schedule(w.between(0, time.Second), w.between(0, time.Second), pick[fault](w, loseHost, loseHost, crashNode, wipeNode, restartCleanly))
	}
	plannedSwitch(w)
	w.referee.milestone = trigger{skip: w.random.IntN(6), do: func() { w.schedule(w.between(0, pick[time.Duration](w, 3, 30)*w.net.delay), 0, loseHost) }}
	return 2 * time.Second
}
