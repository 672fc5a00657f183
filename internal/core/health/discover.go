package health

import (
	"slices"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// findingFrom returns what an INFO reply from addr shows, and whether the group has yet to learn it.
func findingFrom(m *fsm.Master, addr fsm.Addr, info *observe.Info, same func(a, b fsm.Addr) bool) (f fsm.Finding, isNew bool) {
	f = fsm.Finding{Ref: m.Ref(), Source: addr, RunID: info.RunID, ReplID: info.ReplID}
	isMaster := addr == m.Addr
	if info.Loading || isMaster != info.IsMaster || !m.Trusts(f) {
		return f, false
	}
	for _, attached := range info.Replicas {
		known := m.Knows(attached.Addr) || slices.ContainsFunc(m.Addrs(), func(other fsm.Addr) bool { return same(other, attached.Addr) })
		if !known && len(m.Replicas) < fsm.MaxReplicas {
			f.Replicas = append(f.Replicas, attached.Addr)
		}
	}
	newIDs := m.RunID == "" || info.ReplID != "" && !slices.Contains(m.Lineage, info.ReplID)
	return f, len(f.Replicas) > 0 || isMaster && newIDs
}
