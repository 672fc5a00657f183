package main

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

const (
	name      = "mymaster"
	downAfter = time.Second
)

// demo is the deployment on show, and how far its events have been told.
type demo struct {
	t       harness.T
	cluster *harness.Cluster
	events  *harness.Events
	told    int
	killed  time.Time
}

func show(t harness.T, stay bool) {
	t.Logf("Building sentineld.")
	harness.Binary(t)
	t.Logf("Starting a master, two replicas and three agents, with quorum 2 and down-after %d ms.", downAfter.Milliseconds())
	page := fmt.Sprint("127.0.0.1:", harness.Port(t))
	c := harness.NewCluster(t, harness.ClusterOptions{
		Name: name, DownAfter: downAfter, Proxies: true,
		EachAgent: func(i int, o *harness.Options) {
			if i == 0 {
				o.Args = []string{"-http", page}
			}
		},
	})
	for _, r := range c.Redis { // Redis's default, which the harness turns off for a quick start
		r.Must("CONFIG", "SET", "repl-diskless-sync-delay", 5)
		r.Must("CONFIG", "REWRITE")
	}
	c.Start()
	d := &demo{t: t, cluster: c, events: c.Agents[0].Events()}
	harness.Until(t, "a status without warnings", d.inOrder)
	d.status()
	d.failOver()
	d.switchUnderAPlainClient()
	d.status()
	if stay {
		d.stay(page)
	}
}

func (d *demo) failOver() {
	t, c := d.t, d.cluster
	old := c.Master()
	w := c.StartWriter(harness.WriterOptions{Client: c.FailoverClient()})
	w.WaitWrites(300)
	t.Logf("A go-redis FailoverClient is writing. Killing the master %s with SIGKILL.\n", old.Addr())
	d.told, d.killed = len(d.events.All()), time.Now()
	old.Kill()
	d.tellUntil("the failover to end", func() bool { return d.events.Count("+failover-end") > 0 })
	master := c.WaitNewMaster(old)
	w.WaitWrites(100)
	w.Stop()
	t.Logf("\nWrites were out for %d ms, of which %d ms are down-after.", w.LongestGap().Milliseconds(), downAfter.Milliseconds())
	t.Logf("The new master %s holds %d of the %d acknowledged writes.", master.Addr(), len(w.Writes())-len(w.Lost(master)), len(w.Writes()))

	t.Logf("\nStarting the old master again. Its config file still says that it is a master.\n")
	old.Start()
	d.tellUntil("the old master to follow", func() bool { return old.Follows(master) == nil })
	old.WaitSynced(master)
	d.tellUntil("the group to see the old master in sync", d.inOrder)
	t.Logf("\n%s is now a replica of %s.", old.Addr(), master.Addr())
}

func (d *demo) switchUnderAPlainClient() {
	t, c := d.t, d.cluster
	a := c.Agents[0]
	client := c.ProxyClient(a)
	var count atomic.Int64
	var stop atomic.Bool
	var longest time.Duration
	failed := make(chan error, 1)
	go func() {
		var err error
		for ; err == nil && !stop.Load(); time.Sleep(time.Millisecond) {
			sent := time.Now()
			err = client.Incr(t.Context(), "counter").Err()
			longest = max(longest, time.Since(sent))
			count.Add(1)
		}
		failed <- err
	}()
	countMore := func() {
		goal := count.Load() + 100
		harness.Until(t, "the plain client to count", func() bool { return count.Load() >= goal || len(failed) > 0 })
	}
	countMore()
	t.Logf("\nA plain client, with no Sentinel support and no retries, is counting through the proxy at %s.", a.ProxyAddr)
	t.Logf("\n$ sentineld failover %s\n%s", name, a.CLI("failover", name).Output())
	countMore()
	stop.Store(true)
	harness.Must(t, <-failed)
	t.Logf("The client sent %d increments and got no error. The counter is %s, and the longest wait was %d ms.",
		count.Load(), client.Get(t.Context(), "counter").Val(), longest.Milliseconds())
	harness.Until(t, "the replicas to follow", d.inOrder)
	d.told = len(d.events.All())
}

// inOrder reports whether the status is healthy, with no warning, and either replica could take over.
func (d *demo) inOrder() bool {
	status, err := d.cluster.Agents[0].Status()
	if err != nil || !status.Healthy || len(status.Masters) != 1 {
		return false
	}
	m := status.Masters[0]
	unfit := func(r api.Replica) bool { return r.State != "ok" || !r.Promotable }
	return len(m.Warnings) == 0 && m.Failover == nil && !slices.ContainsFunc(m.Replicas, unfit)
}

// tell prints the new events, each with its time since the kill.
func (d *demo) tell() {
	for _, e := range d.events.All()[d.told:] {
		d.t.Logf("  %7.3f s  %s %s", e.Time.Sub(d.killed).Seconds(), e.Type, e.Payload)
		d.told++
	}
}

func (d *demo) tellUntil(what string, holds func() bool) {
	harness.Until(d.t, what, func() bool {
		defer d.tell()
		return holds()
	})
}

func (d *demo) status() {
	d.t.Logf("\n$ sentineld status\n%s", d.cluster.Agents[0].CLI("status").Output())
}

func (d *demo) stay(page string) {
	c := d.cluster
	d.t.Logf("The status page is at http://%s/ and the logs are in %s.\nTry these in another terminal:\n", page, c.Dir)
	d.t.Logf("  %s failover %s -addr %s", harness.Binary(d.t), name, strings.Join(c.AgentAddrs(), ","))
	d.t.Logf("  redis-cli -u redis://%s -r -1 -i 0.1 INCR counter   # a plain client of the proxy", c.Agents[0].ProxyAddr)
	for _, r := range c.Redis {
		d.t.Logf("  kill -STOP %d   # freezes %s; -CONT wakes it", r.PID(), r.Addr())
	}
	d.t.Logf("\nEvents follow. Ctrl-C ends the demo.")
	for {
		d.tell()
		harness.Sleep(d.t, 100*time.Millisecond)
	}
}
