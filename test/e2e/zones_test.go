package e2e

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

var zoneNames = []string{"a", "b", "c"}

// threeHosts has a node and an agent on each of three loopback addresses, each in a zone of its own.
func threeHosts(t *testing.T, o harness.ClusterOptions) *harness.Cluster {
	host := func(i int) string { return fmt.Sprint("127.0.0.", 11+i) }
	o.EachRedis = func(i int, node *harness.Options) {
		node.Host, node.Config = host(i), append(node.Config, "replica-announce-ip "+host(i))
	}
	o.EachAgent = func(i int, agent *harness.Options) {
		agent.Host, agent.Config = host(i), append(agent.Config, "zone "+zoneNames[i], "sentinel announce-ip "+host(i))
	}
	c := harness.StartCluster(t, o)
	harness.Eventually(t, "every node to have its agent's zone", func() error {
		status, err := c.Agents[0].Status()
		if err != nil {
			return err
		}
		known := status.Masters[0].Zone
		for _, r := range status.Masters[0].Replicas {
			known += r.Zone
		}
		return harness.Want(len(known) == 3, "the zones are %q", known)
	})
	return c
}

func mustRun(t *testing.T, a *harness.Agent, args ...string) harness.Result {
	t.Helper()
	result := a.CLI(args...)
	if result.Code != 0 {
		t.Fatalf("%v gave %+v", args, result)
	}
	return result
}

func TestAFleetIsPatchedWithNoErrorAndNoLoss(t *testing.T) {
	t.Parallel()
	c := threeHosts(t, harness.ClusterOptions{Proxies: true})
	mustRun(t, c.Agents[0], "set", "m", "sync-replicas", "1", "sync-zone", "other")
	for i, node := range c.Redis[:2] {
		agent, other := c.Agents[i], c.Agents[2]
		w := c.StartWriter(harness.WriterOptions{Proxied: true, Agents: []*harness.Agent{other}})
		w.WaitWrites(3)
		mustRun(t, agent, "drain", node.Host)
		if c.Master() == node || c.Leader() == agent {
			t.Fatalf("%s still has the master or the leader", node.Host)
		}
		agent.Kill()
		node.Kill()
		harness.Eventually(t, "a drained host to be down without a problem", func() error {
			status, err := other.Status()
			down := slices.ContainsFunc(status.Masters[0].Replicas, func(r api.Replica) bool { return r.State == "down" })
			return errors.Join(err, harness.Want(down && status.Healthy, "it reports %+v", status))
		})
		if second := other.CLI("drain", other.Host, "-wait", "1s"); second.Code != 1 || !strings.Contains(second.Stderr, "no majority") {
			t.Errorf("a second drain gave %+v", second)
		}
		node.Start()
		agent.Start()
		mustRun(t, other, "undrain", node.Host)
		w.Check(c.WaitSettled())
		if refused := w.NotRun(); len(refused) > 0 {
			t.Errorf("the proxy refused the writes %v", refused)
		}
	}
	if history, _ := c.Agents[2].History(); len(history) == 0 || history[0].Cause != "drain" || !history[0].Lossless {
		t.Errorf("the history is %+v", history)
	}
}

func TestOfTwoDrainsThatWouldTakeTheMajorityOneFails(t *testing.T) {
	t.Parallel()
	c := threeHosts(t, harness.ClusterOptions{})
	codes := make([]int, 2)
	var draining sync.WaitGroup
	for i := range codes {
		draining.Go(func() { codes[i] = c.Agents[i].CLI("drain", c.Agents[i].Host, "-wait", "5s").Code })
	}
	draining.Wait()
	status, err := c.Leader().Status()
	if won := slices.Index(codes, 0); err != nil || codes[0]+codes[1] != 1 || !slices.Equal(status.Drained, []string{c.Agents[won].Host}) {
		t.Errorf("they ended with %v, and %v are drained (%v)", codes, status.Drained, err)
	}
	if unknown := c.Agents[0].CLI("drain", "127.0.0.99"); unknown.Code != 1 || !strings.Contains(unknown.Stderr, "no agent and no node") {
		t.Errorf("an unknown host gave %+v", unknown)
	}
}

func TestTheMasterReturnsToItsZoneInAPlannedSwitch(t *testing.T) {
	t.Parallel()
	c := threeHosts(t, harness.ClusterOptions{Settings: []string{"prefer-zone a,c", "failback-after-milliseconds 500"}})
	home := c.Redis[0]
	if said := mustRun(t, c.Agents[0], "failover", "m", "-to", home.Addr()).Stdout; !strings.Contains(said, "already") {
		t.Errorf("a switch to the master said %q", said)
	}
	home.Kill()
	if got := c.WaitNewMaster(home); got != c.Redis[2] {
		t.Errorf("the master is %s, which is not in the zone c", got)
	}
	w := c.StartWriter(harness.WriterOptions{})
	w.WaitWrites(3)
	home.Start()
	c.WaitNewMaster(c.Redis[2])
	w.Check(c.WaitSettled())
	if history, _ := c.Leader().History(); history[0].Cause != "failback" || !home.Is(history[0].To) || !history[0].Lossless {
		t.Errorf("the history is %+v", history)
	}
	if shown := mustRun(t, c.Agents[0], "status").Stdout; !strings.Contains(shown, "ZONE") {
		t.Errorf("status shows no zones:\n%s", shown)
	}
}

func TestAScriptCanRefuseAPromotion(t *testing.T) {
	t.Parallel()
	dir := harness.Dir(t)
	script, consent := filepath.Join(dir, "veto"), filepath.Join(dir, "consent")
	harness.Must(t, os.WriteFile(script, []byte("#!/bin/sh\necho \"not now: $*\"\ntest -e "+consent+"\n"), 0o755))
	c := harness.StartCluster(t, harness.ClusterOptions{Agents: 1, Replicas: 1, Settings: []string{"pre-promote-script " + script}})
	old, next := c.Redis[0], c.Redis[1]
	words := "not now: m manual " + old.HostPort() + " " + next.HostPort()
	if refused := c.Agents[0].CLI("failover", "m"); refused.Code == 0 || !strings.Contains(refused.Stderr, words) {
		t.Errorf("the switch gave %+v", refused)
	}
	mustRun(t, c.Agents[0], "failover", "m", "-force")
	next.Kill()
	harness.Until(t, "a failover to be refused", func() bool {
		history, _ := c.Agents[0].History() // an error shows as a timeout
		return len(history) > 0 && strings.Contains(history[0].Reason, "not now: m down")
	})
	harness.Must(t, os.WriteFile(consent, nil, 0o644))
	c.WaitNewMaster(next)
}

func TestForceEndsAScriptThatHangs(t *testing.T) {
	t.Parallel()
	dir := harness.Dir(t)
	script, started := filepath.Join(dir, "veto"), filepath.Join(dir, "started")
	harness.Must(t, os.WriteFile(script, []byte("#!/bin/sh\ntouch "+started+"\nsleep 600\n"), 0o755))
	c := harness.StartCluster(t, harness.ClusterOptions{Replicas: 1, Settings: []string{"pre-promote-script " + script}})
	c.Redis[0].Kill()
	harness.Eventually(t, "the script to start", func() error {
		_, err := os.Stat(started)
		return err
	})
	mustRun(t, c.Followers()[0], "failover", "m", "-force")
	c.WaitNewMaster(c.Redis[0])
}

func TestADrainIsRefusedIfWritesOrFailoversWouldStop(t *testing.T) {
	t.Parallel()
	c := threeHosts(t, harness.ClusterOptions{Quorum: 3, Redis: harness.Options{Config: []string{"min-replicas-to-write 2"}}})
	for _, why := range []string{"quorum of 3", "min-replicas-to-write 2"} {
		if refused := c.Agents[0].CLI("drain", c.Redis[2].Host, "-wait", "1s"); refused.Code != 1 || !strings.Contains(refused.Stderr, why) {
			t.Errorf("the drain gave %+v, want %q", refused, why)
		}
		mustRun(t, c.Agents[0], "set", "m", "quorum", "2")
	}
}
