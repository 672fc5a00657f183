package story

import (
	"slices"
	"time"
)

func nodeEpisodes() []episode {
	return []episode{
		{"quick restart", 5, false, (*author).quickRestart},
		{"outage", 6, false, (*author).outage},
		{"one after another", 4, false, (*author).oneAfterAnother},
		{"all nodes down", 5, false, (*author).allNodesDown},
		{"site down", 5, false, (*author).siteDown},
		{"maintenance", 2, false, (*author).maintenance},
		{"master cut off", 2, false, (*author).masterCutOff},
		{"lagging replica", 2, false, (*author).laggingReplica},
		{"cannot save", 2, false, (*author).cannotSave},
		{"operator", 4, false, (*author).operator},
		{"mixed persistence", 2, true, (*author).mixedPersistence},
		{"cache", 2, true, (*author).cache},
		{"blind agents", 2, true, (*author).blindAgents},
		{"sync cut short", 2, true, (*author).syncCutShort},
		{"forgotten master", 2, true, (*author).forgottenMaster},
		{"restore", 1, true, (*author).restore},
	}
}

func (a *author) lifeOfNodes() {
	a.Forever = a.chance(4)
	a.tell(nodeEpisodes())
	if len(a.nodesUp) < 2 || a.Has(Restore) {
		return
	}
	// More trouble shows what the first left behind.
	switch a.rand.IntN(4) {
	case 0:
		a.settle(rest)
		a.loseMaster()
	case 1:
		a.settle(rest)
		a.do(oneOf(a, Grow, Drain))
		a.wait(time.Second)
		a.tell(nodeEpisodes())
	}
}

func (a *author) loseMaster() {
	master, _ := a.master()
	a.onNodes(a.ending(), master)
}

// bringBack starts nodes in any order: intact, empty, at a new address or not
// at all. One node at least ends up running at an address that the agents know.
func (a *author) bringBack(nodes []int) {
	gaps := oneOf(a, []time.Duration{0}, []time.Duration{0, moment, a.long()})
	nodes = a.shuffled(nodes)
	anchor := -1
	if len(a.nodesUp) == 0 {
		anchor = oneOf(a, nodes...)
	}
	for i, node := range nodes {
		if node != anchor && a.chance(20) {
			continue
		}
		if gap := oneOf(a, gaps...); gap > 0 && i > 0 {
			a.wait(gap)
		}
		a.add(Step{Act: Start, Nodes: []int{node}, Empty: a.chance(25), Moved: node != anchor && a.chance(12)})
	}
}

// unhurried may give the deployment the times that most have: a restart is over
// before down-after, and replicas keep their data for some seconds after it.
func (a *author) unhurried() {
	if len(a.Episodes) == 1 && a.chance(60) {
		a.DownAfter, a.Sync = 4*time.Second, Delayed
	}
}

func (a *author) quickRestart() {
	a.unhurried()
	master, replicas := a.master()
	nodes := []int{master}
	if len(replicas) > 1 && a.chance(20) {
		nodes = append(nodes, replicas[0])
	}
	a.onNodes(oneOf(a, Crash, Crash, Stop), nodes...)
	a.wait(moment)
	a.add(Step{Act: Start, Nodes: nodes, Empty: a.chance(25)})
}

func (a *author) outage() {
	master, replicas := a.master()
	nodes := replicas[:a.rand.IntN(len(replicas))]
	if len(nodes) == 0 || a.chance(75) {
		nodes = append(nodes, master)
	}
	a.onNodes(a.ending(), nodes...)
	a.wait(a.long())
	a.bringBack(nodes)
}

func (a *author) oneAfterAnother() {
	before := a.nodesUp
	for range 2 {
		master, replicas := a.master()
		if len(replicas) > 0 && a.chance(20) {
			master = replicas[0]
		}
		if a.chance(50) {
			a.onNodes(Snapshot, master)
		}
		a.onNodes(a.ending(), master)
		a.wait(a.long())
		if len(a.nodesUp) > 0 && a.chance(50) {
			a.do(Grow)
			a.wait(moment)
		}
	}
	a.bringBack(without(before, a.nodesUp...))
}

func (a *author) allNodesDown() {
	a.master()
	nodes := a.nodesUp
	a.onNodes(a.ending(), nodes...)
	a.wait(oneOf(a, moment, a.long()))
	a.bringBack(nodes)
}

func (a *author) siteDown() {
	a.master()
	nodes, agents := a.nodesUp, a.agentsUp
	a.add(Step{Act: oneOf(a, PowerOff, PowerOff, Stop), Nodes: nodes, Agents: agents})
	a.wait(time.Second)
	if a.chance(30) {
		a.onAgents(Start, agents...)
		a.wait(oneOf(a, moment, a.long()))
		a.bringBack(nodes)
		return
	}
	a.bringBack(nodes)
	a.onAgents(Start, agents...)
}

// mixedPersistence takes the site down while the replicas' snapshots are older than the master's file, and larger.
func (a *author) mixedPersistence() {
	for i := range a.Nodes {
		a.Nodes[i].Persistence = RDB
	}
	a.Nodes[0].Persistence = AOF
	a.onNodes(Snapshot, a.nodesUp...)
	a.do(Drain)
	a.wait(time.Second)
	a.siteDown()
}

// cache loses all nodes of a deployment that keeps nothing on disk.
func (a *author) cache() {
	for i := range a.Nodes {
		a.Nodes[i].Persistence = Nothing
	}
	a.unhurried()
	master, replicas := a.master()
	a.onNodes(a.ending(), a.nodesUp...)
	if a.chance(50) {
		a.add(Step{Act: Start, Nodes: append([]int{master}, replicas...)})
		return
	}
	a.wait(oneOf(a, moment, a.long()))
	a.add(Step{Act: Start, Nodes: replicas, Empty: a.chance(70)})
}

// maintenance restarts the master while nothing watches it.
func (a *author) maintenance() {
	a.unhurried()
	master, replicas := a.master()
	agents := a.agentsUp
	if a.chance(25) {
		replicas = nil
	}
	a.add(Step{Act: Stop, Nodes: replicas, Agents: agents})
	for range oneOf(a, 1, 2, 2) {
		a.onNodes(Stop, master)
		a.onNodes(Start, master)
		a.wait(moment)
		a.do(Grow)
	}
	a.add(Step{Act: Start, Nodes: replicas, Agents: agents})
}

func (a *author) masterCutOff() {
	master, _ := a.master()
	a.add(Step{Act: oneOf(a, Isolate, IsolateServers), Nodes: []int{master}, Agents: a.someAgents(a.rand.IntN(2))})
	a.wait(oneOf(a, moment, a.long(), a.long(), a.long()))
	a.do(Heal)
}

func (a *author) laggingReplica() {
	master, replicas := a.master()
	a.onNodes(oneOf(a, CutFromNodes, Isolate), replicas[0])
	a.do(oneOf(a, Grow, Drain))
	a.wait(oneOf(a, moment, a.long()))
	a.onNodes(a.ending(), master)
	a.do(Heal)
	a.wait(a.long())
	a.bringBack([]int{master})
}

func (a *author) cannotSave() {
	master, _ := a.master()
	a.onNodes(BreakSaving, master)
	a.wait(a.long())
	if a.chance(50) {
		a.onNodes(FixSaving, master)
	}
}

func (a *author) operator() {
	master, replicas := a.master()
	switch a.rand.IntN(6) {
	case 0:
		a.onAgents(Failover, a.someAgents(1)...)
	case 1:
		a.onNodes(a.ending(), oneOf(a, master, replicas[0]))
		a.onAgents(Failover, a.someAgents(1)...)
	case 2:
		a.onAgents(Reset, a.agentsUp...)
		a.settle(rest)
		a.loseMaster()
	case 3:
		a.onNodes(Detach, replicas[0])
	case 4:
		a.onNodes(PromoteByHand, replicas[0])
	case 5:
		a.onNodes(a.ending(), master)
		a.onNodes(PromoteByHand, replicas[0])
	}
}

// blindAgents cuts a minority of the agents, which may be a quorum, off from the nodes.
func (a *author) blindAgents() {
	a.setAgents(oneOf(a, 3, 5, 5))
	a.onAgents(CutFromNodes, a.someAgents(a.Agents/2)...)
	a.wait(10 * time.Second)
	a.do(Heal)
}

// syncCutShort loses the master while the replica that was furthest ahead loads a full sync.
func (a *author) syncCutShort() {
	a.setNodes(3)
	for i := range a.Nodes {
		a.Nodes[i].Priority = 100
	}
	a.DownAfter = 2 * time.Second
	a.Sync, a.Load = AtOnce, oneOf(a, a.Load, a.disklessLoad(), a.disklessLoad())
	master, replicas := a.master()
	a.onNodes(LoseLink, replicas[0])
	a.onNodes(SlowSync, replicas[1])
	a.onNodes(Crash, master)
	a.onNodes(RegainLink, replicas[0])
}

// forgottenMaster restarts a replica whose config file may name a master that the agents have dropped.
func (a *author) forgottenMaster() {
	a.setNodes(3)
	for i := range a.Nodes {
		a.Nodes[i].FixedConfig = a.chance(80)
	}
	a.loseMaster()
	a.settle(rest)
	a.onAgents(Reset, a.agentsUp...)
	a.settle(rest)
	_, replicas := a.master()
	a.onNodes(Crash, replicas[0])
	a.add(Step{Act: Start, Nodes: replicas[:1], Empty: a.chance(70)})
	a.settle(rest)
	a.loseMaster()
}

func (a *author) restore() {
	// A node with an append-only file would not load the backup.
	if slices.ContainsFunc(a.Nodes, func(n Node) bool { return n.Persistence == AOF }) {
		for i := range a.Nodes {
			a.Nodes[i].Persistence = RDB
		}
	}
	master, _ := a.master()
	a.onNodes(Restore, master)
}
