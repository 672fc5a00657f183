package status

import (
	"fmt"
	"slices"

	"sentineld/internal/serve/api"
)

// groupObstacle returns why the group would not replace the master, whatever its nodes hold, or nothing.
func (m Master) groupObstacle(g Group) string {
	switch live := g.liveMembers() + len(m.Sentinels); {
	case m.Paused:
		return "it is paused"
	case g.Raft.State == api.RaftForming:
		return "this agent has no group"
	case g.Replaced:
		return "a new group has replaced this one"
	case g.Raft.LeaderID == "":
		return "the group has no leader"
	case live < m.Settings.Quorum:
		return fmt.Sprintf("the quorum is %d and the live sentinels are %d", m.Settings.Quorum, live)
	}
	return ""
}

// nodeObstacle returns why no node would take the master's place, or nothing.
func (m Master) nodeObstacle(g Group, doc api.Master) string {
	switch {
	case m.replicasUnknown():
		return "its replicas are unknown until it answers"
	case len(m.Replicas) == 0:
		return "it has no replica"
	case m.Waiting != nil:
		return "it waits for a node with the latest data"
	case slices.ContainsFunc(doc.Replicas, func(r api.Replica) bool { return r.Promotable }):
		return ""
	case g.drainsReplica(doc):
		return "its replica is drained"
	}
	return "no replica can be promoted"
}

func (g Group) drainsReplica(doc api.Master) bool {
	return slices.ContainsFunc(doc.Replicas, func(r api.Replica) bool { return g.isDrained(r.Addr) })
}

// confirmObstacle returns why writes would not go on after a failover under sync-replicas, or nothing.
func (m Master) confirmObstacle(doc api.Master) string {
	inReach := 0
	for _, r := range doc.Replicas {
		if r.Promotable || r.State == api.ReplicaOK || r.State == api.ReplicaSyncing {
			inReach++
		}
	}
	if m.Settings.SyncReplicas > 0 && inReach <= m.Settings.SyncReplicas {
		return "too few replicas would be left to confirm writes"
	}
	return ""
}

// checkReadiness reports why the master could not fail over, unless another finding is the cause.
// inTrouble counts the replicas that have a finding of their own.
func (m Master) checkReadiness(g Group, f *findings, doc api.Master, inTrouble int) {
	if m.Paused {
		f.warn("paused", "automatic failover is paused", "run `sentineld resume "+m.Name+"` when the maintenance is over")
	}
	if watchers := len(g.Members) + len(m.Sentinels); len(g.Members) > 0 && m.Settings.Quorum > watchers {
		f.problem(api.UnreachableQuorum, fmt.Sprintf("the quorum is %d and only %d sentinels watch the master, so it cannot fail over", m.Settings.Quorum, watchers),
			fmt.Sprintf("add agents, or run `sentineld set %s quorum %d`", m.Name, watchers/2+1))
	}
	report := f.problem
	if m.Paused || g.drainsReplica(doc) {
		report = f.warn
	}
	explained := inTrouble > 0 && (inTrouble == len(m.Replicas) || m.Settings.SyncReplicas > 0)
	switch {
	case m.nodeObstacle(g, doc) == "" && m.confirmObstacle(doc) != "" && len(m.Replicas) <= m.Settings.SyncReplicas:
		f.warn("no-spare-replica", "after a failover too few replicas would be left to confirm writes, so the proxies would hold them until the old master is back",
			"add a replica")
	case m.nodeObstacle(g, doc) == "", m.replicasUnknown(), m.Waiting != nil, explained:
	case len(m.Replicas) == 0:
		report("cannot-failover", "it could not fail over now: it has no replica",
			fmt.Sprintf("add one with REPLICAOF %s %d", g.Announce(m.Addr).Host, m.Addr.Port))
	default:
		report("no-promotable-replica", "it could not fail over now: no replica can be promoted", "add a replica, or fix the reason shown beside each one")
	}
}
