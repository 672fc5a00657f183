//go:build netns

package main

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"syscall"

	"sentineld/test/chaos/history"
	"sentineld/test/harness"
	"sentineld/test/netns"
)

// harm sorts the faults for survivable.
type harm int

const (
	passes harm = iota
	stopsOneAgent
	losesMember
	losesData
	stopsNode
	resizes
)

// faultKind is one way to break a lab.
type faultKind struct {
	name   string
	weight int
	harm   harm
	// inject starts the fault. It returns the zero injection if other faults hold all its targets.
	inject func(*lab, *rand.Rand) injection
}

type injection struct {
	detail string
	// lift ends the fault. It is nil for one that is over at once.
	lift func()
}

func faultKinds() []faultKind {
	return []faultKind{
		{"kill-agent", 3, stopsOneAgent, onAgent((*lab).kill)},
		{"freeze-agent", 3, stopsOneAgent, onAgent((*lab).freeze)},
		{"restart-agent", 2, stopsOneAgent, onAgent((*lab).terminate)},
		{"kill-majority", 1, passes, onMajority((*lab).kill)},
		{"freeze-majority", 1, passes, onMajority((*lab).freeze)},
		{"kill-node", 5, stopsNode, onNode((*lab).kill)},
		{"freeze-node", 4, passes, onNode((*lab).freeze)},
		{"restart-node", 2, stopsNode, onNode((*lab).bounce)},
		{"wipe-node", 4, losesData, wipeNode},
		{"partition", 5, passes, partition},
		{"partial-partition", 3, passes, partialPartition},
		{"one-way-partition", 3, passes, oneWayPartition},
		{"packet-loss", 3, passes, packetLoss},
		{"transfer-leader", 2, passes, command("TRANSFER-LEADER")},
		{"manual-failover", 5, passes, command("FAILOVER", masterName, "COORDINATED")},
		{"wipe-agent", 2, losesMember, wipeAgent},
		{"wipe-agents", 3, losesMember, wipeAgents},
		{"replace-agent", 1, losesMember, replaceAgent},
		{"leave", 1, losesMember, leave},
		{"remove-member", 1, losesMember, removeMember},
	}
}

// process is an agent or a Redis node.
type process struct {
	*harness.Node
	start func()
}

func agentProcess(a *harness.Agent) process { return process{a.Node, a.Start} }

func onAgent(do func(*lab, process) func()) func(*lab, *rand.Rand) injection {
	return func(l *lab, rng *rand.Rand) injection {
		a := l.pickAgent(rng)
		if a == nil {
			return injection{}
		}
		return injection{a.Host, do(l, agentProcess(a))}
	}
}

func onMajority(do func(*lab, process) func()) func(*lab, *rand.Rand) injection {
	return func(l *lab, rng *rand.Rand) injection {
		count := l.plan.agents - rng.IntN(l.plan.agents/2+1)
		return onSeveral(count, func(l *lab, a *harness.Agent) func() { return do(l, agentProcess(a)) })(l, rng)
	}
}

func onSeveral(count int, do func(*lab, *harness.Agent) func()) func(*lab, *rand.Rand) injection {
	return func(l *lab, rng *rand.Rand) injection {
		var hosts []string
		var lifts []func()
		for range count {
			if a := l.pickAgent(rng); a != nil {
				hosts, lifts = append(hosts, a.Host), append(lifts, do(l, a))
			}
		}
		if hosts == nil {
			return injection{}
		}
		return injection{fmt.Sprint(hosts), func() {
			for _, lift := range lifts {
				lift()
			}
		}}
	}
}

func onNode(do func(*lab, process) func()) func(*lab, *rand.Rand) injection {
	return func(l *lab, rng *rand.Rand) injection {
		r := l.pickNode(rng)
		if r == nil {
			return injection{}
		}
		return injection{r.Host, do(l, l.nodeProcess(r))}
	}
}

func (l *lab) kill(p process) (lift func()) {
	over := l.outage(p.Host, history.Dead)
	l.signalServer(p, syscall.SIGKILL)
	p.Kill()
	return func() { p.start(); over() }
}

func (l *lab) bounce(p process) (lift func()) {
	l.kill(p)()
	return nil
}

// terminate leaves an agent its vote for as long as its proxy waits for the replies in flight.
func (l *lab) terminate(p process) (lift func()) {
	over := l.outage(p.Host, history.Leaving)
	p.Signal(syscall.SIGTERM)
	return func() {
		if code := p.Wait(); code != 0 {
			l.t.Errorf("%s ended with code %d on SIGTERM", p, code)
		}
		p.start()
		over()
	}
}

func (l *lab) freeze(p process) (lift func()) {
	over := l.outage(p.Host, history.Frozen)
	p.Freeze()
	l.signalServer(p, syscall.SIGSTOP)
	return func() {
		l.signalServer(p, syscall.SIGCONT)
		p.Thaw()
		over()
	}
}

// wipeNode brings a node back empty, at once or later. Until the round is over
// it has Redis's default sync delay, which is the time that the agents get to notice.
func wipeNode(l *lab, rng *rand.Rand) injection {
	r := l.pickNode(rng)
	lift := l.kill(process{r.Node, func() {
		r.Args = []string{"--repl-diskless-sync-delay", "5"}
		l.nodeProcess(r).start()
		r.Args = nil
	}})
	l.wipe(r)
	l.afterRound = append(l.afterRound, func() {
		l.retry(r.Node, "CONFIG", "SET", "repl-diskless-sync-delay", syncDelay)
		l.retry(r.Node, "CONFIG", "REWRITE")
	})
	if rng.IntN(3) == 0 {
		return injection{r.Host, lift}
	}
	lift()
	return injection{detail: r.Host + ", back at once"}
}

// side picks some hosts around the master or the leader, but never all.
func (l *lab) side(rng *rand.Rand) []*netns.Host {
	core := l.master().Node
	if rng.IntN(3) == 0 {
		core = l.leader().Node
	}
	side := l.Hosts(core)
	others := l.Lab.Others(side...)
	rng.Shuffle(len(others), func(i, j int) { others[i], others[j] = others[j], others[i] })
	return append(side, others[:rng.IntN(len(others)/2+1)]...)
}

func partition(l *lab, rng *rand.Rand) injection {
	side := l.side(rng)
	return injection{ips(side) + " | the rest", l.cut(netns.Partition(side, l.Lab.Others(side...)))}
}

func partialPartition(l *lab, rng *rand.Rand) injection {
	side := l.side(rng)
	far := l.Lab.Others(side...)
	rng.Shuffle(len(far), func(i, j int) { far[i], far[j] = far[j], far[i] })
	far = far[:len(far)-1-rng.IntN(len(far)/2)]
	return injection{ips(side) + " | " + ips(far), l.cut(netns.Partition(side, far))}
}

func oneWayPartition(l *lab, rng *rand.Rand) injection {
	from := l.side(rng)
	to := l.Lab.Others(from...)
	if rng.IntN(2) == 0 {
		from, to = to, from
	}
	return injection{ips(from) + " cannot send to " + ips(to), l.cut(netns.OneWay(from, to))}
}

func packetLoss(l *lab, rng *rand.Rand) injection {
	side, percent := l.side(rng), 10+rng.IntN(51)
	return injection{fmt.Sprintf("%d%% between %s and the rest", percent, ips(side)), l.cut(netns.Loss(side, l.Lab.Others(side...), percent))}
}

func ips(hosts []*netns.Host) string {
	var list []string
	for _, h := range hosts {
		list = append(list, h.IP)
	}
	return fmt.Sprint(list)
}

// command sends a SENTINEL subcommand to some agent. Amid other faults it may well be refused.
func command(words ...any) func(*lab, *rand.Rand) injection {
	return onAgent(func(l *lab, p process) func() {
		l.send(p.Node, words...)
		return nil
	})
}

func wipeAgent(l *lab, rng *rand.Rand) injection {
	a := l.pickAgent(rng)
	if a == nil {
		return injection{}
	}
	lift := l.kill(agentProcess(a))
	a.Wipe()
	return injection{a.Host, lift}
}

// wipeAgents takes the disks of two agents at once, or of up to a majority. Amid other faults
// they return with bootstrap-expect, as they would else found a group while no survivor answers.
func wipeAgents(l *lab, rng *rand.Rand) injection {
	return onSeveral(2+rng.IntN(l.plan.agents/2), func(l *lab, a *harness.Agent) func() {
		lift := l.kill(agentProcess(a))
		a.Wipe()
		if args := a.Args; l.mixed {
			a.Args = append(slices.Clone(args), "-bootstrap-expect", fmt.Sprint(l.plan.agents))
			l.afterRound = append(l.afterRound, func() { a.Args = args })
		}
		return lift
	})(l, rng)
}

func replaceAgent(l *lab, rng *rand.Rand) injection {
	return l.retire(rng, history.Dead, (*harness.Agent).Kill)
}

func leave(l *lab, rng *rand.Rand) injection {
	return l.retire(rng, history.Leaving, func(a *harness.Agent) { l.send(a.Node, "LEAVE") })
}

// retire ends an agent for good, and later starts a new one on the spare host.
func (l *lab) retire(rng *rand.Rand, state history.State, end func(*harness.Agent)) injection {
	old, successor := l.pickAgent(rng), l.spare
	if old == nil {
		return injection{}
	}
	over := l.outage(old.Host, state)
	end(old)
	return injection{old.Host + ", then " + successor.Host, func() {
		old.Wipe()
		successor.Start()
		l.Agents[slices.Index(l.Agents, old)] = successor
		l.spareUsed()
		l.spare, l.spareUsed = old, over
	}}
}

// removeMember removes a dead member, which later returns with its data.
func removeMember(l *lab, rng *rand.Rand) injection {
	a := l.pickAgent(rng)
	if a == nil {
		return injection{}
	}
	lift := l.kill(agentProcess(a))
	if asked := l.pickAgent(rng); asked != nil {
		l.send(asked.Node, "REMOVE-MEMBER", a.Addr())
		l.dismissed = a
	}
	return injection{a.Host, lift}
}
