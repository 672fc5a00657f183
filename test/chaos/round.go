//go:build netns

package main

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"sentineld/test/chaos/history"
	"sentineld/test/harness"
)

// writerStride keeps the IDs of different writers apart.
const writerStride = 1_000_000

// runRound injects and lifts the faults under writers, and waits for the recovery.
func (l *lab) runRound(faults []plannedFault) history.Round {
	var r history.Round
	r.From, l.mixed = time.Now(), len(faults) > 1
	l.leastSyncReplicas = l.plan.syncReplicas
	writers := l.startWriters()
	var shared *register
	if l.plan.durable {
		shared = l.startRegister(fmt.Sprint("register:", r.From.UnixNano()))
	}
	r.Faults = l.play(faults)
	l.commands.Wait()
	r.Healed, r.SyncReplicas, r.Wiped = time.Now(), l.leastSyncReplicas, l.wiped
	defer func() {
		if r.To = time.Now(); l.t.Context().Err() == nil {
			l.observer.edit(func(h *history.History) { h.Rounds = append(h.Rounds, r) })
		}
	}()
	outcome := l.awaitOrder()
	stopAll(writers)
	r.Outcome = outcome
	if disorder := l.observer.history.Disorder(outcome); disorder != "" {
		l.t.Fatalf("the lab did not recover: %s", disorder)
	}
	l.journal.Print("in order")
	if l.plan.durable {
		l.awaitWrites(&r, shared)
	}
	master := l.awaitRest()
	for i, w := range writers {
		recordWrites(&r, int64(i*writerStride), w, w.Held(master))
		l.retry(master.Node, "DEL", w.Key)
	}
	for _, tidy := range l.afterRound {
		tidy()
	}
	l.afterRound, l.dismissed, l.wiped = nil, nil, nil
	return r
}

func stopAll(writers []*harness.Writer) {
	var stopping sync.WaitGroup
	for _, w := range writers {
		stopping.Go(w.Stop)
	}
	stopping.Wait()
}

// recordWrites adds a writer's writes to the round, with base added to their numbers.
func recordWrites(r *history.Round, base int64, w *harness.Writer, held map[int]int) {
	for _, write := range w.Writes() {
		node := history.Proxy
		if write.Node != nil {
			node = write.Node.Host
		}
		r.Writes = append(r.Writes, history.Write{ID: base + int64(write.Seq), At: write.Acked, Node: node, Copies: write.Replicas})
	}
	for _, seq := range w.NotRun() {
		r.NotRun = append(r.NotRun, base+int64(seq))
	}
	for _, seq := range slices.Sorted(maps.Keys(held)) {
		r.Kept = append(r.Kept, slices.Repeat([]int64{base + int64(seq)}, held[seq])...)
	}
}

// startWriters puts a plain writer and one that uses the proxies on each client host, and one that
// waits for every replica on the first. Each stays with its master, or its proxy, until that fails it.
func (l *lab) startWriters() []*harness.Writer {
	if l.plan.durable {
		return l.startDurableWriters()
	}
	const interval = 10 * time.Millisecond
	backwards := slices.Clone(l.Agents)
	slices.Reverse(backwards)
	return []*harness.Writer{
		l.StartWriter(harness.WriterOptions{Dial: l.clients[0].Dial, Interval: interval, Proxied: true}),
		l.StartWriter(harness.WriterOptions{Dial: l.clients[1].Dial, Interval: interval, Proxied: true, Agents: backwards}),
		l.StartWriter(harness.WriterOptions{Dial: l.clients[0].Dial, Interval: interval}),
		l.StartWriter(harness.WriterOptions{Dial: l.clients[1].Dial, Interval: interval}),
		l.StartWriter(harness.WriterOptions{Dial: l.clients[0].Dial, Interval: 2 * interval, Wait: len(l.Redis) - 1}),
	}
}

// play starts and ends each fault at its time, and returns those that found a target.
func (l *lab) play(faults []plannedFault) []history.Fault {
	type action struct {
		at time.Duration
		do func()
	}
	var actions []action
	var done []history.Fault
	for _, f := range faults {
		var in injection
		record := history.Fault{Kind: f.kind.name}
		inject := func() {
			record.From = time.Now()
			in = f.kind.inject(l, rand.New(rand.NewPCG(f.seed, 0)))
			record.Detail, record.To = in.detail, time.Now()
			l.journal.Printf("%s %s", f.kind.name, cmp.Or(in.detail, "found no target"))
		}
		lift := func() {
			if in.lift != nil {
				in.lift()
				record.To = time.Now()
				l.journal.Printf("end of %s %s", f.kind.name, in.detail)
			}
			if in.detail != "" {
				done = append(done, record)
			}
		}
		actions = append(actions, action{f.start, inject}, action{f.start + f.lasts, lift})
	}
	slices.SortStableFunc(actions, func(a, b action) int { return cmp.Compare(a.at, b.at) })
	start := time.Now()
	for _, a := range actions {
		harness.Sleep(l.t, time.Until(start.Add(a.at)))
		a.do()
	}
	slices.SortFunc(done, func(a, b history.Fault) int { return a.From.Compare(b.From) })
	return done
}

// awaitOrder returns the first picture that is in order. It waits well past the
// limit of the rule, to tell a slow recovery from none.
func (l *lab) awaitOrder() history.Picture {
	for deadline := time.Now().Add(harness.Patience); ; harness.Sleep(l.t, pollInterval) {
		l.restartDismissed()
		l.forgetSpare()
		if p := l.picture(); l.observer.history.Disorder(p) == "" || p.At.After(deadline) {
			return p
		}
	}
}

// restartDismissed allows for a removal that arrived after the member was back, which makes it leave and exit.
func (l *lab) restartDismissed() {
	if a := l.dismissed; a != nil && !a.Running() && a.Wait() == 0 {
		l.bounce(agentProcess(a))
	}
}

// awaitRest waits until the group is whole again and idle, and returns the master.
func (l *lab) awaitRest() *harness.Redis {
	var master *harness.Redis
	harness.Eventually(l.t, "a whole group with nothing to do", func() (err error) {
		l.restartDismissed()
		l.forgetSpare()
		for _, a := range l.Agents {
			status, err := a.Status()
			if err != nil {
				return err
			}
			if !status.Ready || !status.Healthy || status.Raft.Voters != l.plan.agents || len(status.Masters) != 1 {
				return harness.Want(false, "%s reports %+v", a, status)
			}
			if m := status.Masters[0]; m.Failover != nil || m.CanFailover != (len(m.Replicas) > m.SyncReplicas) || len(m.Votes) > 0 {
				return harness.Want(false, "%s reports %+v", a, m)
			}
		}
		master, err = l.Settled()
		return err
	})
	l.observer.fetchFailovers(l.leader())
	return master
}
