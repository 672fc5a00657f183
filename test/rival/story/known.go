package story

import (
	"slices"
	"time"
)

// knownEpisodes need so many things to meet that other stories seldom draw them.
func knownEpisodes() []episode {
	return []episode{
		{name: "older snapshots with more keys", write: (*author).olderSnapshots},
		{name: "restarted twice unwatched", write: (*author).restartedTwice},
		{name: "back at once with an old dump", write: (*author).backWithOldDump},
		{name: "emptied replica", write: (*author).emptiedReplica},
		{name: "both die and both return", write: (*author).bothDie},
		{name: "second crash", write: (*author).secondCrash},
	}
}

// knownFault takes the episodes in turn, from seed 1. The seed still draws what they leave open.
func (a *author) knownFault() {
	episodes := knownEpisodes()
	e := episodes[(a.Seed+uint64(len(episodes))-1)%uint64(len(episodes))]
	a.Episodes = []string{e.name}
	a.setAgents(3)
	a.Release, a.Load, a.DownAfter, a.Sync = "redis-7.0", FromDisk, 4*time.Second, Delayed
	e.write(a)
}

func (a *author) setAlike(n int, persistence Persistence) {
	a.Nodes, a.nodesUp = slices.Repeat([]Node{{Persistence: persistence, Priority: 100}}, n), places(n)
}

// blackout cuts the power of the whole site, and starts the agents and the given nodes again.
func (a *author) blackout(returning ...int) {
	agents := a.agentsUp
	a.add(Step{Act: PowerOff, Nodes: a.nodesUp, Agents: agents})
	a.add(Step{Act: Start, Nodes: returning, Agents: agents})
}

func (a *author) olderSnapshots() {
	a.setAlike(3, RDB)
	a.Nodes[0].Persistence = AOF
	a.onNodes(Snapshot, 1, 2)
	a.do(Drain)
	a.wait(time.Second)
	a.blackout(0, 1, 2)
}

func (a *author) restartedTwice() {
	a.setAlike(3, RDB)
	agents := a.agentsUp
	a.onAgents(Stop, agents...)
	a.onNodes(Stop, 1, 2)
	for range 2 {
		a.onNodes(Stop, 0)
		a.onNodes(Start, 0)
		a.wait(moment)
		a.do(Drain)
	}
	a.add(Step{Act: Start, Nodes: []int{1, 2}, Agents: agents})
}

func (a *author) backWithOldDump() {
	a.setAlike(3, Nothing)
	a.Nodes[0].Leftover, a.Quiet = true, false
	a.onNodes(Crash, 0)
	a.onNodes(Start, 0)
}

func (a *author) emptiedReplica() {
	a.Release = oneOf(a, "redis-8", "valkey-9")
	a.syncCutShort()
	a.Load = Flush
}

func (a *author) bothDie() {
	a.setAlike(2, RDB)
	a.DownAfter = time.Second
	a.onNodes(Snapshot, 0)
	for node := range 2 {
		a.onNodes(Crash, node)
		a.wait(a.long())
	}
	a.onNodes(Start, 0, 1)
}

func (a *author) secondCrash() {
	a.setAlike(3, AOF)
	a.DownAfter = 2 * time.Second
	a.blackout(0, 1)
	a.settle(rest)
	a.onNodes(Crash, 0)
}
