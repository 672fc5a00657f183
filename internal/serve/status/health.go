package status

import (
	"context"
	"errors"
	"slices"

	"sentineld/fsm"
	"sentineld/internal/serve/api"
	"sentineld/monitor"
)

// Ready returns nil if the agent is a voter that has caught up, in a group that
// can commit. Anyone may read the error, so it holds no name, path or address.
func (r *Reporter) Ready(ctx context.Context) error {
	switch info, ready := r.from.Store.Info(); {
	case r.scope().Drained(r.from.Self()) && len(r.from.Proxies()) > 0:
		return errors.New("its host is drained")
	case ready && r.from.Store.CanCommit(ctx):
		return nil
	case info.State == api.RaftForming:
		return errors.New("not in a group yet")
	case info.LeaderID == "":
		return errors.New("the group has no leader")
	case ready:
		return errors.New("the group cannot commit")
	}
	return errors.New("catching up with the group")
}

// Usable counts the master's watchers that are up, and all of them, this agent included.
func (r *Reporter) Usable(name string) (usable, total int) {
	usable, total = 1, 1
	if m := r.from.Store.State().Master(name); m != nil {
		for _, peer := range r.from.Monitor.Peers(m) {
			total++
			if peer.DownSince.IsZero() {
				usable++
			}
		}
	}
	return usable, total
}

// CheckAuthority returns nil if a failover of m could be authorized now: by the group, or by a
// redis-sentinel while the group is not in charge. Otherwise it returns the reason.
func (r *Reporter) CheckAuthority(ctx context.Context, m *fsm.Master) error {
	hasLiveSentinel := slices.ContainsFunc(r.from.Monitor.Peers(m), func(peer monitor.Peer) bool {
		return peer.DownSince.IsZero() && slices.Contains(m.Sentinels, peer.Sentinel)
	})
	if leftToSentinel := hasLiveSentinel && r.from.Neighbours.InCharge(m) != nil; leftToSentinel || r.from.Store.CanCommit(ctx) {
		return nil
	}
	return r.from.Store.Hindrance()
}

// IsMaster reports whether a name is monitored, and whether a load balancer
// should send its clients to node. A master that this agent has fenced gets none.
func (r *Reporter) IsMaster(name string, node fsm.Addr) (is, known bool) {
	m := r.from.Store.State().Master(name)
	if m == nil {
		return false, false
	}
	isNamed := m.Is(node) || r.from.Same(m.Addr, node)
	return isNamed && !r.from.Fenced(name), true
}
