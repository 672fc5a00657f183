package coexist

import (
	"context"
	"slices"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
	"sentineld/internal/hello"
)

// follow adopts a configuration with a higher epoch, once the node that it names has confirmed it.
func (r roster) follow(ctx context.Context, m *fsm.Master, h hello.Hello) {
	if h.Master.ConfigEpoch <= m.ConfigEpoch || !r.due(h) {
		return
	}
	cmd := fsm.Adopt{Ref: m.Ref(), To: h.Master.Addr, Epoch: h.Master.ConfigEpoch, Note: "announced by " + h.Sender.Addr.String()}
	vouched := r.vouched(m, h.Sender)
	if m.Is(cmd.To) || r.cfg.Same(m.Addr, cmd.To) {
		if cmd.To = m.Addr; vouched {
			r.adopt(ctx, cmd)
		}
		return
	}
	i := slices.IndexFunc(m.Replicas, func(known fsm.Replica) bool { return known.Is(cmd.To) || r.cfg.Same(known.Addr, cmd.To) })
	if i >= 0 {
		cmd.To = m.Replicas[i].Addr
	} else if !vouched {
		return // the master's password goes to no address on a stranger's word
	}
	asking, cancel := context.WithTimeout(ctx, askWait)
	defer cancel()
	if info, err := r.cfg.Monitor.Inspect(asking, m, cmd.To); err == nil && confirms(m, info, vouched) {
		cmd.RunID, cmd.ReplID = info.RunID, info.ReplID
		r.adopt(ctx, cmd)
	}
}

// adopt records the switch, or only shows it while the agent has no leader.
func (r roster) adopt(ctx context.Context, cmd fsm.Adopt) {
	ctx, cancel := context.WithTimeout(ctx, proposeWait)
	defer cancel()
	if !r.cfg.Store.Assume(ctx, cmd) {
		r.propose(ctx, cmd)
	}
}

// confirms reports whether a node's INFO bears out that it has become the master.
func confirms(m *fsm.Master, info *observe.Info, vouched bool) bool {
	position := topology.PositionOf(m, info)
	switch {
	case !info.IsMaster || info.Loading || info.RunID == m.RunID:
		return false
	case position.Known() && !position.Latest(m) && !position.Forked:
		return false // a former master that never stopped being one
	case !position.Known() && len(m.Lineage) > 0 && info.ReplID2 == "" &&
		!slices.ContainsFunc(info.Replicas, func(a observe.Attached) bool { return m.Knows(a.Addr) }):
		return false // never promoted and followed by nobody, as when a stale file names a node that restarted empty
	}
	return vouched || position.Latest(m)
}
