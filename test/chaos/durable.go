//go:build netns

package main

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"sentineld/internal/serve/api"
	"sentineld/test/chaos/history"
	"sentineld/test/harness"
	"sentineld/test/netns"
)

// durableFaultKinds are those that a durable lab has beside the others.
func durableFaultKinds() []faultKind {
	return []faultKind{
		{"split-master", 8, passes, splitMaster},
		{"cut-replica", 4, passes, cutReplica},
		{"wipe-replica", 2, stopsNode, wipeReplica},
		{"forget-replica", 4, stopsNode, forgetReplica},
		{"add-or-remove-replica", 7, resizes, addOrRemoveReplica},
		{"change-sync-replicas", 4, passes, changeSyncReplicas},
	}
}

// splitMaster cuts off the master with a minority of the agents, their clients, and up to all replicas but one.
func splitMaster(l *lab, rng *rand.Rand) injection {
	master := l.master()
	side := []*harness.Node{master.Node}
	for _, i := range rng.Perm(len(l.Agents))[:1+rng.IntN(l.plan.agents/2)] {
		side = append(side, l.Agents[i].Node)
	}
	replicas := slices.DeleteFunc(slices.Clone(l.Redis), func(r *harness.Redis) bool { return r == master })
	for _, i := range rng.Perm(len(replicas))[:rng.IntN(len(replicas))] {
		side = append(side, replicas[i].Node)
	}
	hosts := l.Hosts(side...)
	return injection{ips(hosts) + " | the rest", l.cut(netns.Partition(hosts, l.Lab.Others(hosts...)))}
}

// cutReplica lets a replica fall behind, while every agent still reaches it.
func cutReplica(l *lab, rng *rand.Rand) injection {
	r := l.pickReplica(rng)
	if r == nil {
		return injection{}
	}
	master := l.master()
	return injection{r.Host + " | " + master.Host, l.cut(netns.Partition(l.Hosts(r.Node), l.Hosts(master.Node)))}
}

func wipeReplica(l *lab, rng *rand.Rand) injection {
	r := l.pickReplica(rng)
	if r == nil {
		return injection{}
	}
	lift := l.kill(process{r.Node, func() { l.startAsReplica(r) }})
	l.wipe(r)
	return injection{r.Host, lift}
}

// forgetReplica has the group drop a replica that is dead, frozen or well, and that stays in the lab.
func forgetReplica(l *lab, rng *rand.Rand) injection {
	r, a := l.pickReplica(rng), l.pickAgent(rng)
	if r == nil || a == nil {
		return injection{}
	}
	in := injection{detail: r.Host}
	switch rng.IntN(3) {
	case 0:
		in = injection{r.Host + ", dead", l.kill(l.nodeProcess(r))}
	case 1:
		in = injection{r.Host + ", frozen", l.freeze(process{Node: r.Node})}
	}
	l.send(a.Node, "FORGET", masterName, r.Host, r.Port)
	return in
}

// addOrRemoveReplica starts the spare node empty. If there is none, a replica is ended for good and becomes the spare.
func addOrRemoveReplica(l *lab, rng *rand.Rand) injection {
	if r := l.spareNode; r != nil {
		l.startAsReplica(r)
		l.Redis, l.spareNode = append(l.Redis, r), nil
		return injection{detail: "add " + r.Host}
	}
	r, a := l.pickReplica(rng), l.pickAgent(rng)
	// The agents' files name the first node, and a new agent may have to find its group through that.
	if r == nil || a == nil || r.Host == l.observer.history.Nodes[0] {
		return injection{}
	}
	over := l.outage(r.Host, history.Dead)
	l.afterRound = append(l.afterRound, over)
	l.makeSpare(r)
	l.send(a.Node, "FORGET", masterName, r.Host, r.Port)
	return injection{detail: "remove " + r.Host}
}

func (l *lab) makeSpare(r *harness.Redis) {
	r.Wipe()
	l.Redis, l.spareNode = slices.DeleteFunc(slices.Clone(l.Redis), func(other *harness.Redis) bool { return other == r }), r
}

func (l *lab) startAsReplica(r *harness.Redis) {
	r.Config = append(l.diskOf(r).config(), "replicaof "+l.master().HostPort())
	r.WriteConfig()
	l.nodeProcess(r).start()
}

// changeSyncReplicas goes from 1 to 2 or from 2 to 1, and back.
func changeSyncReplicas(l *lab, rng *rand.Rand) injection {
	a := l.pickAgent(rng)
	if a == nil || l.plan.syncReplicas == 0 {
		return injection{}
	}
	other := 3 - l.plan.syncReplicas
	l.leastSyncReplicas = 1
	l.send(a.Node, "SET", masterName, "sync-replicas", other)
	l.afterRound = append(l.afterRound, func() {
		l.retry(l.leader().Node, "SENTINEL", "SET", masterName, "sync-replicas", l.plan.syncReplicas)
	})
	return injection{fmt.Sprint("to ", other), func() { l.send(a.Node, "SET", masterName, "sync-replicas", l.plan.syncReplicas) }}
}

// pickReplica returns a node that no fault holds and that was last seen to follow the master, or nil.
func (l *lab) pickReplica(rng *rand.Rand) *harness.Redis {
	master := l.master()
	free := slices.DeleteFunc(slices.Clone(l.Redis), func(r *harness.Redis) bool {
		return r == master || l.held[r.Host] || l.observer.follows(r.Host) != master.Host
	})
	if len(free) == 0 {
		return nil
	}
	return free[rng.IntN(len(free))]
}

// forgetSpare repeats the operator's command for a replica that was removed, if a fault kept it from working.
func (l *lab) forgetSpare() {
	leader, r := l.leader(), l.spareNode
	if r == nil {
		return
	}
	status, err := leader.Status()
	listed := func(known api.Replica) bool { return r.Is(known.Addr) }
	if err == nil && len(status.Masters) == 1 && slices.ContainsFunc(status.Masters[0].Replicas, listed) {
		l.journal.Print("forget ", r.Host, ": ", leader.Do("SENTINEL", "FORGET", masterName, r.Host, r.Port).Err())
	}
}

// startDurableWriters puts a writer beside each agent, and one that turns from proxy to proxy on a host of its own.
func (l *lab) startDurableWriters() []*harness.Writer {
	const interval = 100 * time.Millisecond
	writers := []*harness.Writer{l.StartWriter(harness.WriterOptions{Dial: l.clients[0].Dial, Interval: interval, Proxied: true})}
	for _, a := range l.Agents {
		options := harness.WriterOptions{Dial: l.Hosts(a.Node)[0].Dial, Interval: interval, Proxied: true, Agents: []*harness.Agent{a}}
		writers = append(writers, l.StartWriter(options))
	}
	return writers
}

// awaitWrites ends the use of the register once every proxy has confirmed a write. It waits well
// past the limit of the rule, to tell a slow return from none.
func (l *lab) awaitWrites(r *history.Round, g *register) {
	for deadline := time.Now().Add(harness.Patience); time.Now().Before(deadline); harness.Sleep(l.t, registerPause) {
		l.restartDismissed()
		r.Operations = g.recorded()
		if _, missing := r.Resumed(); len(missing) == 0 {
			break
		}
	}
	g.stop()
	r.Operations = g.recorded()
}
