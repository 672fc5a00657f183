package coexist

import (
	"context"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
	"sentineld/internal/redis/hello"
	"sentineld/raftstore"
)

// A watcher of another deployment sends its hellos to one of our nodes when that
// node has the address of one that it has lost. The name may well be the same.

// examineEvery is how often a node that only another watcher knows is asked for INFO.
const examineEvery = 2 * time.Second

// relation is what has been found out about the master that a watcher announces.
type relation struct {
	// named is the master's address that was examined, and examined is when.
	named    fsm.Addr
	examined time.Time
	// unrelated stands until the watcher names a master with our history.
	unrelated bool
}

// examine finds out whether the sender of a hello watches m's data.
func (r roster) examine(ctx context.Context, m *fsm.Master, h heardHello) {
	found := relation{named: h.Master.Addr, examined: time.Now(), unrelated: h.unrelated}
	addr, known := r.nodeAt(m, found.named)
	var info *observe.Info
	switch {
	case known:
		info = r.cfg.Nodes.Observe(m.Name, addr).Current()
	case namesOwnHost(h.Hello):
	case h.named == found.named && time.Since(h.examined) < examineEvery || !r.isWatcher(ctx, m, h):
		return
	default:
		asking, cancel := context.WithTimeout(ctx, askTimeout)
		defer cancel()
		info, _ = r.cfg.Nodes.Inspect(asking, m, addr) // silence proves nothing
	}
	if info != nil && !info.Loading {
		found.unrelated = isUnrelated(r.view(m), fsm.Ref{Addr: addr, ConfigEpoch: h.Master.ConfigEpoch}, info, h.unrelated)
	}
	r.noteRelation(h, found)
}

func (n *Neighbours) view(m *fsm.Master) topology.View {
	return topology.New(m, n.cfg.Nodes.Nodes(m.Name), topology.Scope{Same: n.cfg.Same, State: n.cfg.Group.State()}, time.Now())
}

// isUnrelated judges a watcher by the INFO of the master that it announces.
// Without proof either way, what was found before stands.
func isUnrelated(v topology.View, announced fsm.Ref, info *observe.Info, before bool) bool {
	m, serving := v.Master, v.Serving() != nil
	switch {
	case len(m.Lineage) == 0:
		return false
	case topology.PositionOf(m, info).Known():
		// That another deployment has promoted one of our replicas does not make it ours.
		return before && serving && announced.Addr != m.Addr
	case announced.Addr == m.Addr, v.Knows(announced.Addr) && announced.ConfigEpoch < m.ConfigEpoch:
		return before // a watcher of our own names such a node until it hears of the switch
	case feedsOurProcess(v, info):
		return before // the record may be two failovers behind, or the other deployment may have taken the replica
	}
	return before || serving || v.IsStranger(announced.Addr, info)
}

// feedsOurProcess reports whether a replica that has not restarted since the group recorded it now has info's history.
func feedsOurProcess(v topology.View, info *observe.Info) bool {
	return slices.ContainsFunc(v.Master.Replicas, func(r fsm.Replica) bool {
		replica := v.Info(r.Addr)
		return replica != nil && replica.RunID == r.RunID && replica.ReplID == info.ReplID
	})
}

// namesOwnHost reports whether the hello gives a loopback address that may lead to any node on this agent's host.
func namesOwnHost(h hello.Hello) bool {
	return h.Master.Addr.IsLoopback() && !h.Sender.Addr.IsLoopback()
}

// isWatcher reports whether the sender has been dialled and found to be a
// watcher. Only then is the master's password sent to an address that it names.
func (r roster) isWatcher(ctx context.Context, m *fsm.Master, h heardHello) bool {
	if r.isVerified(m, h.Sender) {
		return true
	}
	if r.cfg.Scout.Classify(h.Sender.Addr) != raftstore.Foreign || !r.startCheck(hello.Hello{Sender: h.Sender, Master: fsm.Ref{Name: m.Name, Addr: h.Master.Addr}}) {
		return false
	}
	watches, err := r.watches(ctx, m, h.Sender)
	return watches && err == nil
}

// nodeAt returns the address by which m knows the node at addr.
func (n *Neighbours) nodeAt(m *fsm.Master, addr fsm.Addr) (fsm.Addr, bool) {
	if m.Is(addr) || n.cfg.Same(m.Addr, addr) {
		return m.Addr, true
	}
	if i := slices.IndexFunc(m.Replicas, func(r fsm.Replica) bool { return r.Is(addr) || n.cfg.Same(r.Addr, addr) }); i >= 0 {
		return m.Replicas[i].Addr, true
	}
	return addr, false
}

func (r roster) noteRelation(h heardHello, found relation) {
	if found.unrelated && !h.unrelated {
		r.cfg.Logger.Warn("ignoring a watcher that announces unrelated data under this name; it may still know an address that one of our nodes has now",
			"master", h.Master.Name, "watcher", h.Sender.Addr.String(), "announces", found.named.String())
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if latest, ok := r.heard[h.Master.Name][h.Sender.Addr]; ok && latest.Sender == h.Sender {
		latest.relation = found
		r.heard[h.Master.Name][h.Sender.Addr] = latest
	}
}

// believed reports whether the master that the hello names has been examined, and not found unrelated.
func (h heardHello) believed() bool { return !h.unrelated && h.named == h.Master.Addr }
