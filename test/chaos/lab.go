//go:build netns

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"sentineld/test/chaos/history"
	"sentineld/test/harness"
	"sentineld/test/netns"
)

const (
	masterName = "m"
	// syncDelay shortens Redis's wait before a full sync, in seconds.
	syncDelay = "1"
)

// lab is one deployment under faults. One goroutine drives it.
type lab struct {
	*netns.Cluster
	t    harness.T
	plan labPlan
	// journal tells what was done when, beside the logs of the processes.
	journal  *log.Logger
	observer *observer
	clients  []*netns.Host

	// spare is the agent that does not run, and spareUsed ends its outage.
	spare     *harness.Agent
	spareUsed func()
	// dismissed is the member that was removed in this round, if any.
	dismissed *harness.Agent
	// mixed is set in a round of several faults.
	mixed bool
	// held marks the hosts whose process a fault has taken.
	held       map[string]bool
	commands   sync.WaitGroup
	afterRound []func()

	// In a durable lab, spareNode is the Redis node that does not run, if any.
	spareNode *harness.Redis
	// wiped lists the nodes that have lost their disk in this round.
	wiped []string
	// leastSyncReplicas is the lowest setting of this round.
	leastSyncReplicas int
}

// runLab carries out a plan, records it in h, and fails t on any violation.
func runLab(t harness.T, plan labPlan, h *history.History, progress io.Writer) {
	l := &lab{t: t, plan: plan, held: map[string]bool{}}
	options := harness.ClusterOptions{
		Name: masterName, Agents: plan.agents + 1, Quorum: plan.quorum, DownAfter: downAfter, Proxies: true,
		Redis:     harness.Options{Timeout: 2 * time.Second},
		EachRedis: func(i int, o *harness.Options) { o.Config = append(o.Config, plan.disks[i].config()...) },
		Agent:     harness.Options{Timeout: 2 * time.Second, Config: []string{fmt.Sprint("proxy-hold-milliseconds ", plan.hold.Milliseconds())}},
	}
	if plan.durable {
		options.Replicas, options.Settings = 3, []string{fmt.Sprint("sync-replicas ", plan.syncReplicas)}
	}
	l.Cluster = netns.NewCluster(t, options)
	l.clients = []*netns.Host{l.AddHost("client0"), l.AddHost("client1")}
	file, err := os.Create(filepath.Join(l.Dir, "faults.log"))
	harness.Must(t, err)
	defer file.Close()
	l.journal = log.New(file, "", log.Ltime|log.Lmicroseconds)

	*h = history.History{Seed: plan.seed, Quorum: plan.quorum, DownAfter: downAfter, GroupSize: plan.agents, Durable: plan.durable, UnderRun: plan.underRun}
	for i, r := range l.Redis {
		h.Nodes = append(h.Nodes, r.Host)
		if plan.disks[i] == aof {
			h.KeepAOF = append(h.KeepAOF, r.Host)
		}
	}
	l.observer = observe(h, l.Agents, l.Redis)
	defer l.judge(h)
	l.start()
	for i, faults := range plan.rounds {
		l.journal.Printf("round %d", i+1)
		r := l.runRound(faults)
		var kinds []string
		for _, f := range r.Faults {
			kinds = append(kinds, f.Kind)
		}
		fmt.Fprintf(progress, "seed %d, %d agents, round %d/%d: in order %.1f s after %s\n",
			plan.seed, plan.agents, i+1, len(plan.rounds), r.Outcome.At.Sub(r.Healed).Seconds(), strings.Join(kinds, " + "))
	}
}

func (l *lab) start() {
	if l.plan.join {
		for _, a := range l.Agents {
			a.Args = []string{"-join", strings.Join(l.AgentAddrs(), ",")}
		}
	}
	l.spare, l.Agents = l.Agents[l.plan.agents], l.Agents[:l.plan.agents]
	l.spareUsed = l.outage(l.spare.Host, history.Dead)
	if l.plan.durable {
		l.makeSpare(l.Redis[len(l.Redis)-1])
	}
	l.Start()
	if l.plan.underRun {
		l.moveUnderRun()
	}
}

// judge also runs after a lab was cut short, on the rounds that it finished.
func (l *lab) judge(h *history.History) {
	l.commands.Wait()
	l.observer.stop(l.LiveAgents())
	for _, v := range history.Check(h) {
		l.t.Errorf("%s", v)
	}
	text, err := json.Marshal(h)
	harness.Must(l.t, err)
	harness.Must(l.t, os.WriteFile(filepath.Join(l.Dir, "history.json"), text, 0o644))
	if l.t.Failed() {
		l.t.Errorf("the logs and the history are in %s", l.Dir)
	}
}

// outage records that a host's process stops now, and holds the host until over is called.
func (l *lab) outage(host string, state history.State) (over func()) {
	var i int
	l.observer.edit(func(h *history.History) {
		i = len(h.Outages)
		h.Outages = append(h.Outages, history.Outage{Span: openSpan(), Host: host, State: state})
	})
	l.held[host] = true
	return func() {
		l.observer.edit(func(h *history.History) { h.Outages[i].To = time.Now() })
		l.held[host] = false
	}
}

// cut breaks links and records that.
func (l *lab) cut(f *netns.Fault) (heal func()) {
	var first int
	l.observer.edit(func(h *history.History) {
		first = len(h.Cuts)
		for _, link := range f.Links {
			h.Cuts = append(h.Cuts, history.Cut{Span: openSpan(), Sender: link.From.IP, Receiver: link.To.IP, Percent: f.Percent})
		}
	})
	repair := l.Break(f)
	return func() {
		repair()
		l.observer.edit(func(h *history.History) {
			for i := range f.Links {
				h.Cuts[first+i].To = time.Now()
			}
		})
	}
}

// openSpan starts now, and outlasts the lab unless it is closed.
func openSpan() history.Span { return history.Span{From: time.Now(), To: time.Now().AddDate(1, 0, 0)} }

// send issues a SENTINEL subcommand without holding up the other faults.
func (l *lab) send(agent *harness.Node, words ...any) {
	l.commands.Go(func() {
		l.journal.Print(agent.Host, ": ", agent.Do(append([]any{"SENTINEL"}, words...)...))
	})
}

// retry repeats a command, whose connection a role change may close.
func (l *lab) retry(n *harness.Node, words ...any) {
	harness.Eventually(l.t, fmt.Sprint(n, words), func() error { return n.Do(words...).Err() })
}

// pickAgent returns an agent that no fault holds, the leader more often than another, or nil.
func (l *lab) pickAgent(rng *rand.Rand) *harness.Agent {
	return pick(rng, l.leader(), l.Agents, func(a *harness.Agent) bool { return l.held[a.Host] })
}

// pickNode is pickAgent for the Redis nodes and their master.
func (l *lab) pickNode(rng *rand.Rand) *harness.Redis {
	return pick(rng, l.master(), l.Redis, func(r *harness.Redis) bool { return l.held[r.Host] })
}

func pick[N any](rng *rand.Rand, favourite *N, all []*N, held func(*N) bool) *N {
	free := slices.DeleteFunc(slices.Clone(all), held)
	switch {
	case len(free) == 0:
		return nil
	case rng.IntN(2) == 0 && !held(favourite):
		return favourite
	}
	return free[rng.IntN(len(free))]
}

// leader returns the agent last seen leading, or any if that one was replaced.
func (l *lab) leader() *harness.Agent {
	host, _ := l.observer.latest()
	return l.Agents[max(0, slices.IndexFunc(l.Agents, func(a *harness.Agent) bool { return a.Host == host }))]
}

// master returns the node of the highest epoch seen.
func (l *lab) master() *harness.Redis {
	_, host := l.observer.latest()
	return l.Redis[max(0, slices.IndexFunc(l.Redis, func(r *harness.Redis) bool { return r.Host == host }))]
}

// picture asks every agent and node, and tries a write on each node.
func (l *lab) picture() history.Picture {
	p := history.Picture{Named: map[string]string{}, Spares: len(l.observer.history.Nodes) - len(l.Redis)}
	for _, a := range l.Agents {
		if addr, err := a.MasterAddr(masterName); err == nil {
			p.Named[a.Host] = history.HostOf(addr)
		}
	}
	for _, r := range l.Redis {
		client := newClient(r.Node)
		if role, err := readRole(context.Background(), client, r.Host); err == nil {
			p.Roles = append(p.Roles, role)
		}
		ctx, cancel := context.WithTimeout(context.Background(), downAfter/2)
		if client.Set(ctx, "probe", 1, 0).Err() == nil {
			p.Writable = append(p.Writable, r.Host)
		}
		cancel()
		client.Close()
	}
	p.At = time.Now()
	return p
}
