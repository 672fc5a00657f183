//go:build netns

package main

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

const downAfter = time.Second

// mode is the kind of campaign.
type mode struct {
	durable bool
	// without names a safeguard that a durable campaign lacks, if any.
	without string
}

// labPlan is all that a seed decides. Targets are chosen by role, such as the
// leader or the master, so which host a fault hits also depends on the run.
type labPlan struct {
	mode
	seed           uint64
	agents, quorum int
	// join gives the agents each other's addresses. Otherwise they rely on discovery.
	join         bool
	syncReplicas int
	// disks has an item for each node. underRun has `sentineld run` start them.
	disks    [4]disk
	underRun bool
	// hold is how long a proxy holds a command, or withholds a reply.
	hold   time.Duration
	rounds [][]plannedFault
}

type plannedFault struct {
	kind         faultKind
	start, lasts time.Duration
	// seed makes the fault's own choices.
	seed uint64
}

func (p labPlan) String() string {
	flags := fmt.Sprintf("-seed %d -rounds %d -agents %d", p.seed, len(p.rounds), p.agents)
	if p.durable {
		flags += " -durable"
	}
	if p.without != "" {
		flags += " -without " + p.without
	}
	return flags
}

// planLabs spreads the rounds over labs. With agents at zero, they have 3 and 5 in turn.
func (m mode) planLabs(seed uint64, rounds, agents int) []labPlan {
	sizes := []int{agents}
	if agents == 0 {
		sizes = []int{3, 5}
	}
	each := min(roundsPerLab, (rounds+len(sizes)-1)/len(sizes))
	var labs []labPlan
	for i := 0; rounds > 0; i, rounds = i+1, rounds-each {
		labs = append(labs, m.planLab(seed+uint64(i), min(rounds, each), sizes[i%len(sizes)]))
	}
	return labs
}

func (m mode) planLab(seed uint64, rounds, agents int) labPlan {
	rng := rand.New(rand.NewPCG(seed, uint64(agents)))
	p := labPlan{mode: m, seed: seed, agents: agents, quorum: 2 + rng.IntN(agents/2), join: rng.IntN(2) == 0, hold: 3 * downAfter / 2}
	if m.durable {
		// With the longer hold, a withheld reply outlasts most faults.
		p.syncReplicas, p.hold = []int{1, 1, 2}[rng.IntN(3)], []time.Duration{p.hold, 4 * downAfter}[rng.IntN(2)]
	}
	if m.without == withoutSetting {
		p.syncReplicas = 0
	}
	if m.durable && m.without == "" {
		own := rand.New(rand.NewPCG(seed, 0))
		p.disks, p.underRun = drawDisks(own), own.IntN(3) == 0
		p.join = p.join || p.underRun
	}
	for range rounds {
		p.rounds = append(p.rounds, m.planRound(rng))
	}
	return p
}

func (m mode) faultKinds() []faultKind {
	if m.durable {
		return append(faultKinds(), durableFaultKinds()...)
	}
	return faultKinds()
}

func (m mode) planRound(rng *rand.Rand) []plannedFault {
	sizes := []int{1, 2, 2, 3, 3, 3}
	if m.durable {
		sizes = []int{2, 3, 3, 4, 4, 5}
	}
	var deck []faultKind
	for _, kind := range m.faultKinds() {
		deck = append(deck, slices.Repeat([]faultKind{kind}, kind.weight)...)
	}
	var round []plannedFault
	var start time.Duration
	for range sizes[rng.IntN(len(sizes))] {
		f := plannedFault{kind: deck[rng.IntN(len(deck))], start: start, lasts: between(rng, downAfter/5, 4*downAfter), seed: rng.Uint64()}
		if !survivable(append(round, f)) {
			continue
		}
		round = append(round, f)
		// The next fault comes at once, just as this one is acted on, or at any time.
		start += []time.Duration{
			between(rng, 0, 30*time.Millisecond), between(rng, downAfter, downAfter+150*time.Millisecond), between(rng, 0, 2*downAfter),
		}[rng.IntN(3)]
	}
	return round
}

// survivable leaves out the mixes for which nothing is promised. Two faults that
// lose members can leave no survivor. And replicas copy a master that
// came back empty all by themselves, unless a majority reaches them in time.
// If a master restarts just as a replica is removed for good, the group rightly waits for that witness.
func survivable(round []plannedFault) bool {
	count := map[harm]int{}
	for _, f := range round {
		count[f.kind.harm]++
	}
	noticesEmptyNode := count[losesData] == 0 || len(round) == 1 || len(round) == 2 && count[stopsOneAgent] == 1
	keepsWitnesses := count[resizes] == 0 || count[resizes] == 1 && count[stopsNode] == 0
	return count[losesMember] <= 1 && noticesEmptyNode && keepsWitnesses
}

func between(rng *rand.Rand, least, most time.Duration) time.Duration {
	return least + time.Duration(rng.Int64N(int64(most-least)))
}
