package coexist

import (
	"context"
	"slices"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
	"sentineld/internal/redis/hello"
)

// follow adopts a configuration with a higher epoch, once the node that it names has confirmed it.
func (r roster) follow(ctx context.Context, m *fsm.Master, h hello.Hello) {
	if h.Master.ConfigEpoch <= m.ConfigEpoch || !r.startCheck(h) {
		return
	}
	cmd := fsm.Adopt{Ref: m.Ref(), To: h.Master.Addr, Epoch: h.Master.ConfigEpoch, Note: "announced by " + h.Sender.Addr.String()}
	var known bool
	cmd.To, known = r.nodeAt(m, cmd.To)
	switch verified := r.isVerified(m, h.Sender); {
	case cmd.To == m.Addr && verified:
		r.adopt(ctx, cmd)
	case cmd.To != m.Addr && (known || verified): // an unverified sender must not make this agent send the password to a new address
		asking, cancel := context.WithTimeout(ctx, askTimeout)
		defer cancel()
		info, err := r.cfg.Nodes.Inspect(asking, m, cmd.To)
		// The node may have been silent when the watcher was examined.
		if err != nil || isUnrelated(r.view(m), fsm.Ref{Addr: cmd.To, ConfigEpoch: cmd.Epoch}, info, false) {
			return
		}
		if confirms(m, info, verified && !namesOwnHost(h)) {
			cmd.To, cmd.RunID, cmd.ReplID = routable(m, cmd.To, info.RunID), info.RunID, info.ReplID
			r.adopt(ctx, cmd)
		}
	}
}

// hearMember keeps the hello of a member that knows of a later switch, if no leader can tell this agent of it.
func (n *Neighbours) hearMember(h hello.Hello) {
	m := n.cfg.Group.State().Master(h.Master.Name)
	if m == nil || h.Master.ConfigEpoch <= m.ConfigEpoch || n.cfg.Group.Term() != 0 {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.fromMembers[m.Name] = h
	n.bell.Ring()
}

func (r roster) followMember(ctx context.Context, m *fsm.Master) {
	r.mu.Lock()
	h, heard := r.fromMembers[m.Name]
	delete(r.fromMembers, m.Name)
	r.mu.Unlock()
	if heard && r.cfg.Group.Term() == 0 {
		r.follow(ctx, m, h)
	}
}

// routable returns the address that m has for a process, if another watcher gives a loopback one.
func routable(m *fsm.Master, announced fsm.Addr, runID string) fsm.Addr {
	for _, r := range m.Replicas {
		if announced.IsLoopback() && r.RunID == runID && !r.Addr.IsLoopback() {
			return r.Addr
		}
	}
	return announced
}

// adopt records the switch, or only shows it while the agent has no leader.
func (r roster) adopt(ctx context.Context, cmd fsm.Adopt) {
	ctx, cancel := context.WithTimeout(ctx, proposeTimeout)
	defer cancel()
	if !r.cfg.Group.Assume(ctx, cmd) {
		r.propose(ctx, cmd)
	}
}

// confirms reports whether a node's INFO bears out that it has become the master.
func confirms(m *fsm.Master, info *observe.Info, verified bool) bool {
	position := topology.PositionOf(m, info)
	otherHistory := !position.Known() && len(m.Lineage) > 0 && info.ReplID2 == ""
	switch {
	case !info.IsMaster || info.Loading || info.RunID == m.RunID:
		return false
	case position.Known() && !position.Latest(m) && !position.Forked:
		return false // a former master that never stopped being one
	case otherHistory &&
		!slices.ContainsFunc(info.Replicas, func(a observe.Attached) bool { return m.Knows(a.Addr) }):
		return false // it was never promoted and has none of our replicas: a stale file may name a node that restarted empty
	}
	return verified || position.Latest(m)
}
