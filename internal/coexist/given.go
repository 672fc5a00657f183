package coexist

import (
	"context"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/overlap"
	"sentineld/internal/wake"
)

// comparePeriod is how often this agent asks the nodes that it was told to monitor, if its group has others under those names.
const comparePeriod = 3 * time.Second

// Collision returns the address at which this agent was told to monitor a name,
// if the node there holds other data than the group's master of that name.
func (n *Neighbours) Collision(name string) fsm.Addr {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.collisions[name]
}

// compareGiven compares the masters that this agent was given, by its config
// file or before it had a group, with the group's masters of the same names.
func (n *Neighbours) compareGiven(ctx context.Context) {
	var provisional *fsm.State
	var configured []*fsm.Master
	for round := time.Duration(0); wake.Sleep(ctx, round, nil); {
		if n.cfg.Group.Provisional() {
			round = busyPeriod
			continue
		}
		if last := n.cfg.Group.LastProvisional(); last != provisional {
			provisional, configured, round = last, slices.Collect(last.Masters()), busyPeriod/2
		}
		// The first rounds follow quickly: a master at a loopback address may have no run ID on record
		// yet, and must have its routable address before the other hosts see it down.
		round = min(max(2*round, busyPeriod), comparePeriod)
		// An address that the group has had is judged as one of its nodes, also after it is dropped.
		configured = slices.DeleteFunc(configured, n.groupHas)
		collisions := map[string]fsm.Addr{}
		for _, given := range configured {
			if collisions[given.Name].IsZero() && !n.groupHas(given) && n.collides(ctx, given) {
				collisions[given.Name] = given.Addr
			}
		}
		n.noteCollisions(collisions)
	}
}

// groupHas reports whether the group knows the given master's address, or has no master of that name.
func (n *Neighbours) groupHas(given *fsm.Master) bool {
	m := n.cfg.Group.State().Master(given.Name)
	switch {
	case m == nil:
		return true
	case m.Addr.IsLoopback() && !given.Addr.IsLoopback():
		return false
	}
	return m.Knows(given.Addr) || m.Origin == given.Addr
}

// collides asks the node at a given address who it is. If the group has that
// node at a loopback address, it offers the given one.
func (n *Neighbours) collides(ctx context.Context, given *fsm.Master) bool {
	asking, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	info, err := n.cfg.Nodes.Inspect(asking, given, given.Addr)
	m := n.cfg.Group.State().Master(given.Name)
	if err != nil || info.Loading || m == nil {
		return false
	}
	if cmd := (fsm.Readdress{Name: m.Name, RunID: info.RunID, To: given.Addr}); cmd.Improves(m) {
		n.propose(ctx, cmd)
	}
	return !m.Knows(given.Addr) && m.Origin != given.Addr && overlap.Excludes(m, n.cfg.Nodes.IDs(m.Name), info.RunID, info.ReplID, info.ReplID2)
}

func (n *Neighbours) noteCollisions(collisions map[string]fsm.Addr) {
	n.mu.Lock()
	before := n.collisions
	n.collisions = collisions
	n.mu.Unlock()
	for name, addr := range collisions {
		if before[name] != addr {
			n.cfg.Logger.Error("the group gives this name to other data than this agent was told to monitor, and clients get the group's: "+
				"rename one of the two masters, or run this agent without -join", "master", name, "given", addr.String())
		}
	}
}
