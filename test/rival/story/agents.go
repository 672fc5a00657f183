package story

import "time"

func agentEpisodes() []episode {
	return []episode{
		{"agents restarted", 3, false, (*author).agentsRestarted},
		{"agents wiped", 5, false, (*author).agentsWiped},
		{"agents replaced", 4, false, (*author).agentsReplaced},
		{"agents moved", 3, false, (*author).agentsMoved},
		{"rolling replacement", 2, false, (*author).rollingReplacement},
		{"scaled up", 2, false, (*author).scaledUp},
		{"full disks", 3, false, (*author).fullDisks},
		{"agents cut off", 2, false, (*author).agentsCutOff},
		{"scaled down", 3, true, (*author).scaledDown},
		{"old member returns", 2, true, (*author).oldMemberReturns},
		{"transfer to the dead", 1, true, (*author).transferToTheDead},
		{"neighbour", 2, true, (*author).neighbour},
		{"address reused", 2, true, (*author).addressReused},
		{"loopback", 2, true, func(a *author) { a.Loopback = true }},
		{"first start", 1, true, func(a *author) { a.Early, a.Steps = true, nil }},
	}
}

// lifeOfAgents ends with trouble for the master, which shows whether the agents can still do their work.
func (a *author) lifeOfAgents() {
	a.setNodes(oneOf(a, 2, 3, 3))
	a.tell(agentEpisodes())
	if len(a.agentsUp) >= 3 && !a.Early && !a.Loopback && a.chance(20) {
		a.settle(regroupRest)
		a.tell(agentEpisodes())
	}
	if len(a.nodesUp) < 2 {
		return
	}
	if !a.Early && a.chance(75) {
		a.settle(regroupRest)
	}
	switch a.rand.IntN(10) {
	case 0:
		a.onAgents(Failover, a.someAgents(1)...)
	case 1:
		a.outage()
	default:
		a.loseMaster()
	}
}

// renew ends some agents, a majority more often than not, and starts them as the step says.
func (a *author) renew(start Step) {
	if a.chance(25) {
		a.plannedSwitch()
		start.Stale = start.Empty && a.chance(50)
	}
	n := len(a.agentsUp)
	start.Act, start.Agents = Start, a.someAgents(oneOf(a, 1, n/2+1, n/2+1, n))
	a.onAgents(a.ending(), start.Agents...)
	a.wait(oneOf(a, moment, 2*time.Second))
	a.add(start)
}

func (a *author) plannedSwitch() {
	a.onAgents(Failover, a.someAgents(1)...)
	a.wait(time.Second)
	a.settle(rest)
}

func (a *author) agentsRestarted() { a.renew(Step{}) }
func (a *author) agentsWiped()     { a.renew(Step{Empty: true}) }
func (a *author) agentsReplaced()  { a.renew(Step{Empty: true, Moved: true}) }
func (a *author) agentsMoved()     { a.renew(Step{Moved: true}) }

func (a *author) rollingReplacement() {
	moved, ending := a.chance(50), a.ending()
	for _, agent := range a.someAgents(3) {
		a.onAgents(ending, agent)
		a.add(Step{Act: Start, Agents: []int{agent}, Empty: true, Moved: moved})
		a.wait(oneOf(a, time.Second, 3*time.Second))
	}
}

func (a *author) scaledUp() {
	a.add(Step{Act: Start, Agents: []int{a.agentPlacesInUse, a.agentPlacesInUse + 1}, Empty: true})
	a.agentPlacesInUse += 2
	a.settle(rest)
	a.onAgents(a.ending(), a.someAgents(oneOf(a, 1, 2))...)
}

// scaledDown follows Sentinel's manual, and may then lose one agent more.
func (a *author) scaledDown() {
	a.setAgents(5)
	a.Quorum = 2
	a.onAgents(a.ending(), a.someAgents(2)...)
	a.wait(a.long())
	a.onAgents(Reset, a.agentsUp...)
	a.wait(3 * time.Second)
	a.settle(rest)
	if a.chance(75) {
		a.onAgents(Crash, a.someAgents(1)...)
	}
}

func (a *author) fullDisks() {
	agents := a.someAgents(oneOf(a, 1, len(a.agentsUp)/2+1, len(a.agentsUp)))
	a.onAgents(FillDisk, agents...)
	a.wait(time.Second)
	if a.chance(30) {
		a.plannedSwitch()
		a.onAgents(FreeDisk, agents...)
	}
}

func (a *author) agentsCutOff() {
	agents := a.someAgents(len(a.agentsUp))
	a.onAgents(Isolate, agents[0])
	a.wait(a.long())
	if a.chance(50) {
		a.onAgents(Crash, agents[1])
		a.add(Step{Act: Start, Agents: agents[1:2], Empty: true, Moved: a.chance(50)})
		a.wait(a.long())
	}
	a.do(Heal)
}

func (a *author) oldMemberReturns() {
	a.setAgents(3)
	for range oneOf(a, 0, 1, 2) {
		a.plannedSwitch()
	}
	agents := a.someAgents(3)
	a.onAgents(Crash, agents...)
	a.add(Step{Act: Start, Agents: agents[1:], Empty: true, Moved: a.chance(70)})
	a.settle(rest)
	a.plannedSwitch()
	a.onAgents(Start, agents[0])
}

func (a *author) transferToTheDead() {
	a.onAgents(CallLeader, 0)
	a.onAgents(oneOf(a, Crash, PowerOff), 1)
	a.onAgents(Transfer, 1)
}

func (a *author) neighbour() {
	a.SharedMaster = a.chance(75)
	a.do(StartNeighbour)
	a.wait(5 * time.Second)
}

func (a *author) addressReused() {
	a.setNodes(3)
	a.do(StartNeighbour)
	if a.chance(70) {
		a.do(SwitchNext)
	}
	_, replicas := a.master()
	gone := Step{Act: Crash, Nodes: replicas[:1]}
	if a.chance(30) {
		gone = Step{Act: Crash, Agents: a.someAgents(1)}
	}
	a.add(gone)
	a.wait(2 * time.Second)
	gone.Act = Reuse
	a.add(gone)
	a.wait(6 * time.Second)
}
