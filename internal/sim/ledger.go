package sim

import (
	"fmt"
	"slices"
	"time"

	"sentineld/fsm"
)

// ledger keeps the writes that must not be lost.
type ledger struct {
	// acknowledged holds the last write of each branch that the Sentinel client was told of.
	acknowledged []*data
	// mayLoseWrites is set once a switch was not recorded as lossless.
	mayLoseWrites bool
	// everywhere is the newest data that all nodes were seen to hold, at everywhereAt.
	everywhere   *data
	everywhereAt time.Duration
	// cut holds the writes that a loss of power took from a master's AOF. That file tells no position, so nothing shows it.
	cut []*data

	promised     []promised
	lastPromised time.Duration
	// givenUpAt is when the group last said that it gave the promise up.
	givenUpAt time.Duration
	forced    []forced
}

// forced is what a node held when an operator had it promoted against the promise.
type forced struct {
	data *data
	at   time.Duration
}

// gaveUp reports whether the operator chose to lose the write: an earlier master took it, and the node lacked it.
func (l *ledger) gaveUp(d *data) bool {
	return slices.ContainsFunc(l.forced, func(f forced) bool { return d.masterSince < f.at && !f.data.includes(d) })
}

// promised is a reply that a proxy has given, and the replicas whose confirmation it counted.
type promised struct {
	data    *data
	asked   time.Duration
	holders []*node
}

func (l *ledger) acknowledge(d *data) {
	if last := len(l.acknowledged) - 1; last >= 0 && d.includes(l.acknowledged[last]) {
		l.acknowledged = l.acknowledged[:last]
	}
	l.acknowledged = append(l.acknowledged, d)
}

func (r *referee) promise(reply withheld, holders []*node) {
	r.Confirmed++
	r.lastPromised = reply.deadline - clientWait
	r.promised = append(r.promised, promised{reply.data, r.lastPromised, holders})
}

// noteEverywhere stands for a WAIT that every replica has answered.
func (w *world) noteEverywhere() {
	master := w.master()
	least := master.data
	for _, n := range w.nodes {
		inSync := n.linkUp() && n.upstream == master && n.replID == master.replID
		if n.dead || n != master && !inSync {
			return
		}
		if n.data.len() < least.len() {
			least = n.data
		}
	}
	if l := &w.referee.ledger; least.includes(l.everywhere) {
		l.everywhere, l.everywhereAt = least, w.now
	}
}

// releaseOthers is for a promise whose floor has moved. From then on it relies only on its confirmers.
func (w *world) releaseOthers(confirmers []fsm.Confirmer) {
	for _, n := range w.nodes {
		confirms := slices.ContainsFunc(confirmers, func(c fsm.Confirmer) bool { return c.Addr == n.addr })
		if !confirms && n != w.master() {
			n.releasedAt = w.now
		}
	}
}

func (w *world) checkWrites() {
	l, master := &w.referee.ledger, w.master()
	lacks := func(d *data) bool { return !master.data.includes(d) }
	keptSince := func(at time.Duration) func(*node) bool {
		return func(n *node) bool { return max(n.forgotAt, n.releasedAt) < at }
	}

	anyDied := slices.ContainsFunc(w.nodes, func(n *node) bool { return n.forgotAt > 0 && n.started > 0 || n.dead })
	if w.kind == Planned && l.mayLoseWrites {
		w.violate(PlannedWrites, "a planned switch was not lossless")
	}
	if !anyDied && !l.mayLoseWrites && slices.ContainsFunc(l.acknowledged, lacks) {
		w.violate(PlannedWrites, fmt.Sprintf("%s lacks an acknowledged write", master))
	}
	for w.kind == ColdStart && slices.Contains(l.cut, l.everywhere) {
		l.everywhere = l.everywhere.before
	}
	if w.kind.keepsConfirmed(w, l.everywhereAt) && lacks(l.everywhere) {
		w.violate(ConfirmedWrites, fmt.Sprintf("%s lacks write %d, which every node had at %v", master, l.everywhere.len(), l.everywhereAt))
	}
	for _, p := range l.promised {
		switch {
		case !lacks(p.data) || l.gaveUp(p.data):
		case w.kind == OneZone:
			w.violate(DurableWrites, fmt.Sprintf("%s lacks write %d, after the loss of one zone", master, p.data.len()))
		case p.data.by.syncedAOF && max(p.data.by.damagedAt, p.data.by.relievedAt) < p.asked:
			w.violate(DurableWrites, fmt.Sprintf("%s lacks write %d of %v, which its master's AOF had kept", master, p.data.len(), p.asked))
		case slices.ContainsFunc(p.holders, keptSince(p.asked)):
			w.violate(DurableWrites, fmt.Sprintf("%s lacks write %d of %v, which a node that confirmed it had kept", master, p.data.len(), p.asked))
		case l.givenUpAt < p.asked:
			w.violate(DurableWrites, fmt.Sprintf("%s lacks write %d of %v, and the group has not said so", master, p.data.len(), p.asked))
		}
	}
}

// keepsConfirmed reports whether a write that every node had at some time must survive the story.
func (k Kind) keepsConfirmed(w *world, at time.Duration) bool {
	switch k {
	case Campaign:
		return slices.ContainsFunc(w.nodes, func(n *node) bool { return n.started < at })
	case Anything, Durable:
		return false
	case ColdStart:
		return slices.ContainsFunc(w.nodes, func(n *node) bool { return n.started < at }) ||
			!slices.ContainsFunc(w.nodes, func(n *node) bool { return n.disk != fsm.DiskAOF || n.damagedAt >= at })
	}
	return true
}
