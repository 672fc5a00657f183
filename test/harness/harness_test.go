package harness_test

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sentineld/test/harness"
)

func TestAClusterOfRedisSentinelsWithPasswordsAndTLSFailsOver(t *testing.T) {
	t.Parallel()
	certs := harness.NewTLS(t)
	c := harness.StartCluster(t, harness.ClusterOptions{
		Agents: 1, Replicas: 1,
		Redis: harness.Options{Password: "for redis", TLS: certs},
		Agent: harness.Options{Password: "for agents", TLS: certs, Legacy: true},
	})
	events, old := c.Agents[0].Events(), c.Master()
	plain := c.StartWriter(harness.WriterOptions{Wait: 1})
	library := c.StartWriter(harness.WriterOptions{Wait: 1, Client: c.FailoverClient()})
	old.Kill()
	events.Wait("+switch-master m " + old.HostPort())
	master := c.WaitSettled()
	plain.Check(master)
	library.Check(master)
}

func TestAWriterFindsTheWritesThatAProxyHeldBack(t *testing.T) {
	t.Parallel()
	c := harness.NewCluster(t, harness.ClusterOptions{Agents: harness.None, Redis: harness.Options{Proxied: true}})
	master, held, free := c.Redis[0], c.Redis[1], c.Redis[2]
	master.Proxy.Hold(held)
	w := c.StartWriter(harness.WriterOptions{Node: master})
	w.Stop()
	free.WaitSynced(master)
	if onHeld, onFree := len(w.Lost(held)), len(w.Lost(free)); onHeld != len(w.Writes()) || onFree != 0 {
		t.Fatalf("of %d writes, the held replica lacks %d and the other %d", len(w.Writes()), onHeld, onFree)
	}
	master.Proxy.Cut(held)
	harness.Until(t, "the link to break", func() bool { return held.Follows(master) != nil })
	master.Proxy.Heal()
	held.WaitSynced(master)
	w.CheckHeld(held)
}

func TestAPanicInAChildFailsTheRunAndKeepsItsLog(t *testing.T) {
	t.Parallel()
	var child *harness.Process
	err := harness.Run(t.Context(), "panic", io.Discard, func(t harness.T) {
		child = harness.Spawn(t, nil, "sh", "-c", "echo 'panic: on purpose'")
		child.Wait()
	})
	defer os.RemoveAll(filepath.Dir(child.LogFile))
	if err == nil || !strings.Contains(err.Error(), "on purpose") || child.Log() == "" {
		t.Fatalf("the run ended with %v and left the log %q", err, child.Log())
	}
}

func TestAnInterruptedRunLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	var node *harness.Redis
	err := harness.Run(ctx, "interrupted", io.Discard, func(t harness.T) {
		node = harness.StartRedis(t, harness.Options{})
		node.Freeze()
		interrupt()
		harness.Until(t, "nothing", func() bool { return false })
	})
	if _, statErr := os.Stat(node.LogDir); !errors.Is(err, context.Canceled) || node.Running() || statErr == nil {
		t.Fatalf("the run ended with %v; running: %v; its directory: %v", err, node.Running(), statErr)
	}
}

func TestTheBinaryIsBuiltAndRuns(t *testing.T) {
	t.Parallel()
	if got := harness.CLI(t, "version"); got.Code != 0 || !strings.Contains(got.Stdout, "sentineld") {
		t.Fatal(got)
	}
}
