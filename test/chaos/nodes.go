//go:build netns

package main

import (
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"sentineld/test/harness"
)

// disk is a node's kind of persistence.
type disk int

const (
	aof disk = iota
	snapshots
	nothing
)

// drawDisks gives all four nodes one kind in half of the labs, and else each its own.
func drawDisks(rng *rand.Rand) (disks [4]disk) {
	kinds := []disk{aof, aof, snapshots, nothing}
	common, alike := kinds[rng.IntN(len(kinds))], rng.IntN(2) == 0
	for i := range disks {
		if disks[i] = kinds[rng.IntN(len(kinds))]; alike {
			disks[i] = common
		}
	}
	return disks
}

func (d disk) config() []string {
	own := [...][]string{aof: {"appendonly yes", "appendfsync no"}, snapshots: {"save 5 1"}, nothing: nil}[d]
	return append(own, "repl-diskless-sync yes", "repl-diskless-sync-delay "+syncDelay)
}

func (l *lab) diskOf(r *harness.Redis) disk {
	return l.plan.disks[slices.Index(l.observer.history.Nodes, r.Host)]
}

// nodeProcess does not wait for a server under `sentineld run`, which may rightly not start yet.
func (l *lab) nodeProcess(r *harness.Redis) process {
	if l.plan.underRun {
		return process{r.Node, r.Launch}
	}
	return process{r.Node, r.Start}
}

// moveUnderRun restarts the nodes under `sentineld run`, one at a time and the master last.
func (l *lab) moveUnderRun() {
	agents := strings.Join(append(l.AgentAddrs(), l.spare.Addr()), ",")
	nodes := append(slices.Clone(l.Redis), l.spareNode)
	for _, r := range slices.Backward(nodes) {
		r.Prefix = append(r.Prefix, harness.Binary(l.t), "run", masterName, "-node", r.Addr(), "-addr", agents, "-state-file", filepath.Join(r.Dir, "run.json"), "--")
		if r != l.spareNode {
			l.bounce(l.nodeProcess(r))
			l.awaitOrder()
			l.awaitRest()
		}
	}
}

// signalServer reaches the server below a `sentineld run`. Other processes have none.
func (l *lab) signalServer(p process, sig syscall.Signal) {
	if !l.plan.underRun || !p.Running() || !slices.Contains(l.observer.history.Nodes, p.Host) {
		return
	}
	for _, pid := range harness.Children(p.PID()) {
		_ = syscall.Kill(-pid, sig) // it may have ended since
	}
}

// wipe takes a node's disk.
func (l *lab) wipe(r *harness.Redis) {
	r.Wipe()
	l.wiped = append(l.wiped, r.Host)
}
