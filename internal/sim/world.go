// Package sim plays stories of faults in virtual time, on one goroutine, so that a seed replays exactly.
//
// Each agent runs the real fsm, health, topology, plan, fence and durable code. The Redis
// nodes, the network and the Raft log are models. Only tests import this package.
package sim

import (
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"sentineld/fsm"
)

const masterName = "m"

// Outcome is what a story came to.
type Outcome struct {
	// Violation is nil if every rule held.
	Violation *Violation
	// Switches counts the changes of master, and Confirmed the replies that proxies gave under sync-replicas.
	Switches, Confirmed int
}

// world is everything in one story.
type world struct {
	queue
	random *rand.Rand
	trace  io.Writer

	// script, if set, gets a line for each action of a leader.
	script io.Writer
	// prePromote is what the pre-promote-script does, if there is one: it "agrees" or "refuses".
	prePromote string

	kind Kind
	// underRun is set if `sentineld run` starts the nodes. loadTime is the longest that a node takes to load the data.
	underRun bool
	loadTime time.Duration
	net      network
	nodes    []*node
	agents   []*agent
	writer   *writer
	group    group
	referee  referee
	lastID   int
}

// Play plays the story of one kind that the seed draws. If trace is not nil, it gets a line for everything that happens.
func Play(kind Kind, seed uint64, trace io.Writer) Outcome {
	w := &world{random: rand.New(rand.NewPCG(seed, uint64(kind))), trace: trace, kind: kind}
	w.deploy()
	if w.awaitOrder() {
		w.runUntil(w.now + w.drawStory())
		if w.awaitOrder() {
			w.checkWrites()
		}
	}
	return w.referee.Outcome
}

// awaitOrder runs until the deployment has been in order twice in a row, and reports whether it got there.
func (w *world) awaitOrder() bool {
	const look = 500 * time.Millisecond
	deadline, wasInOrder := w.now+recoveryLimit+6*w.loadTime, false
	for w.referee.Violation == nil {
		w.runUntil(w.now + look)
		disorder := w.disorder()
		switch {
		case disorder == "" && wasInOrder:
			return w.referee.Violation == nil
		case disorder != "" && w.now > deadline:
			w.violate(Recovery, disorder)
		}
		wasInOrder = disorder == ""
	}
	return false
}

func (w *world) tracing() bool { return w.trace != nil }

func (w *world) note(who, what string) {
	if w.tracing() {
		fmt.Fprintf(w.trace, "%10.4f %-4s %s\n", w.now.Seconds(), who, what)
	}
}

// newID returns a run ID or a replication ID.
func (w *world) newID() string {
	w.lastID++
	return fmt.Sprintf("%02x%d", w.random.IntN(256), w.lastID)
}

func (w *world) between(least, most time.Duration) time.Duration {
	return least + time.Duration(w.random.Int64N(int64(most-least)+1))
}

func (w *world) oneIn(n int) bool { return w.random.IntN(n) == 0 }

func pick[T any](w *world, from ...T) T { return from[w.random.IntN(len(from))] }

func (w *world) nodeAt(addr fsm.Addr) *node {
	for _, n := range w.nodes {
		if n.addr == addr {
			return n
		}
	}
	return nil
}

// master returns the node that the log names.
func (w *world) master() *node { return w.nodeAt(w.group.state.Master(masterName).Addr) }

func sameAddr(a, b fsm.Addr) bool { return a == b }
