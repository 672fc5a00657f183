package story

import (
	"math/rand/v2"
	"slices"
	"time"
)

const (
	// moment is well below any down-after.
	moment = 200 * time.Millisecond
	// rest gives redis-sentinel time for its INFO period and for demoting a master.
	rest = 15 * time.Second
	// regroupRest covers sentineld's bound for regrouping at new addresses.
	regroupRest = 25 * time.Second
)

// author writes one story, and keeps track of which places hold a running process.
type author struct {
	Story
	rand              *rand.Rand
	nodesUp, agentsUp []int
	agentPlacesInUse  int
}

// episode is a part of a story. Only the first episode may change the deployment to suit it.
type episode struct {
	name      string
	weight    int
	firstOnly bool
	write     func(*author)
}

// Draw returns the story of a seed, which is always the same.
func Draw(kind Kind, seed uint64) Story {
	stream := uint64(1)
	switch kind {
	case OfAgents:
		stream = 2
	case OfOperator:
		stream = 3
	}
	a := &author{Story: Story{Kind: kind, Seed: seed}, rand: rand.New(rand.NewPCG(seed, stream))}
	a.deployment()
	a.earlyLife()
	switch kind {
	case OfNodes, UnderRun:
		a.lifeOfNodes()
	case OfAgents:
		a.lifeOfAgents()
	case OfOperator:
		a.lifeOfOperator()
	case Known:
		a.knownFault()
	}
	return a.Story
}

func (a *author) deployment() {
	a.Release = oneOf(a, "redis-6.2", "redis-7.0", "redis-8", "valkey-9")
	a.Sync = oneOf(a, Delayed, Delayed, AtOnce, ViaDisk)
	a.Load = oneOf(a, FromDisk, FromDisk, Swap, a.disklessLoad())
	a.DownAfter, a.FailoverTimeout = oneOf(a, time.Second, time.Second, 2*time.Second), 3*time.Second
	a.Quiet = a.chance(30)
	a.setAgents(oneOf(a, 3, 3, 3, 3, 3, 3, 3, 5))
	a.setNodes(oneOf(a, 2, 2, 3, 3, 3, 3, 4))
}

func (a *author) disklessLoad() Load {
	if a.Release == "redis-8" || a.Release == "valkey-9" {
		return Flush
	}
	return Swap
}

func (a *author) setAgents(n int) {
	a.Agents, a.Quorum, a.agentsUp, a.agentPlacesInUse = n, oneOf(a, 2, n/2+1), places(n), n
}

func (a *author) setNodes(n int) {
	alike, ranked, fixed := a.chance(50), a.chance(40), a.chance(35)
	a.Nodes, a.nodesUp = make([]Node, n), places(n)
	for i := range a.Nodes {
		node := Node{Persistence: oneOf(a, Nothing, RDB, AOF), Leftover: a.chance(30), FixedConfig: fixed != a.chance(10), Priority: 100}
		if alike && i > 0 {
			node.Persistence = a.Nodes[0].Persistence
		}
		if ranked {
			node.Priority = 10 * (i + 1)
		}
		a.Nodes[i] = node
	}
}

// earlyLife makes the snapshots differ from the first sync, and the data from both.
func (a *author) earlyLife() {
	a.do(oneOf(a, Grow, Drain))
	a.onNodes(Snapshot, 0, 1)
	a.do(oneOf(a, Grow, Drain))
	a.wait(time.Second)
}

func (a *author) tell(episodes []episode) {
	var lots []episode
	for _, e := range episodes {
		if !e.firstOnly || len(a.Episodes) == 0 {
			lots = append(lots, slices.Repeat([]episode{e}, e.weight)...)
		}
	}
	e := oneOf(a, lots...)
	a.Episodes = append(a.Episodes, e.name)
	e.write(a)
}

func (a *author) add(s Step) {
	s.Nodes, s.Agents = slices.Clone(s.Nodes), slices.Clone(s.Agents)
	switch s.Act {
	case Crash, Stop, PowerOff:
		a.nodesUp, a.agentsUp = without(a.nodesUp, s.Nodes...), without(a.agentsUp, s.Agents...)
	case Start, Relocate:
		a.nodesUp, a.agentsUp = slices.Concat(a.nodesUp, s.Nodes), slices.Concat(a.agentsUp, s.Agents)
	}
	a.Steps = append(a.Steps, s)
}

func (a *author) do(act Act)                      { a.add(Step{Act: act}) }
func (a *author) onNodes(act Act, nodes ...int)   { a.add(Step{Act: act, Nodes: nodes}) }
func (a *author) onAgents(act Act, agents ...int) { a.add(Step{Act: act, Agents: agents}) }
func (a *author) wait(d time.Duration)            { a.add(Step{Act: Wait, Time: d}) }
func (a *author) settle(limit time.Duration)      { a.add(Step{Act: Settle, Time: limit}) }

// long is well above what a failover takes. A time in between would leave
// to chance whether there is one.
func (a *author) long() time.Duration { return a.DownAfter + 3*time.Second }

// master gives the present master a place and returns it, with the places of the other running nodes.
func (a *author) master() (master int, replicas []int) {
	a.onNodes(CallMaster, a.nodesUp[0])
	return a.nodesUp[0], a.shuffled(a.nodesUp[1:])
}

// someAgents returns n running agents. The first is the leader in half of the draws.
func (a *author) someAgents(n int) []int {
	agents := a.shuffled(a.agentsUp)
	a.onAgents(CallLeader, agents[oneOf(a, 0, len(agents)-1)])
	return agents[:min(n, len(agents))]
}

func (a *author) ending() Act { return oneOf(a, Crash, Crash, Stop, PowerOff) }

func (a *author) chance(percent int) bool { return a.rand.IntN(100) < percent }

func (a *author) shuffled(list []int) []int {
	list = slices.Clone(list)
	a.rand.Shuffle(len(list), func(i, j int) { list[i], list[j] = list[j], list[i] })
	return list
}

func oneOf[T any](a *author, choices ...T) T { return choices[a.rand.IntN(len(choices))] }

func places(n int) []int {
	list := make([]int, n)
	for i := range list {
		list[i] = i
	}
	return list
}

func without(list []int, gone ...int) []int {
	return slices.DeleteFunc(slices.Clone(list), func(i int) bool { return slices.Contains(gone, i) })
}
