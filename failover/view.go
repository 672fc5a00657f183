package failover

import (
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/lineage"
	"sentineld/internal/redisnode"
)

// view is all that a decision rests on. Its methods are pure.
type view struct {
	// m is the committed master, with the IDs that its own process reports added to its lineage.
	m     *fsm.Master
	nodes redisnode.Observations
	same  func(a, b fsm.Addr) bool
	now   time.Time
}

func newView(m *fsm.Master, nodes redisnode.Observations, same func(a, b fsm.Addr) bool, now time.Time) view {
	if info := nodes[m.Addr].Info; info != nil && info.IsMaster && !info.Loading && !lineage.Restarted(m, info) {
		extended := *m
		if info.ReplID != "" && !slices.Contains(m.Lineage, info.ReplID) {
			extended.Lineage = append(slices.Clip(m.Lineage), info.ReplID)
		}
		if info.ReplID2 != "" && !slices.Contains(m.Lineage, info.ReplID2) {
			extended.Lineage = append([]string{info.ReplID2}, extended.Lineage...)
		}
		m = &extended
	}
	return view{m: m, nodes: nodes, same: same, now: now}
}

func (v view) info(addr fsm.Addr) *redisnode.Info { return v.nodes[addr].Current() }

// serving returns the master's INFO if it answers, as a master, and is the process that the group accepted.
func (v view) serving() *redisnode.Info {
	if info := v.info(v.m.Addr); info != nil && info.IsMaster && !info.Loading && !lineage.Restarted(v.m, info) {
		return info
	}
	return nil
}

func (v view) leadsTo(addr fsm.Addr, node fsm.Node) bool {
	return node.Is(addr) || v.same(addr, node.Addr)
}

func (v view) replicaAt(addr fsm.Addr) (fsm.Replica, bool) {
	if i := slices.IndexFunc(v.m.Replicas, func(r fsm.Replica) bool { return v.leadsTo(addr, r.Node) }); i >= 0 {
		return v.m.Replicas[i], true
	}
	return fsm.Replica{}, false
}

func (v view) knows(addr fsm.Addr) bool {
	_, isReplica := v.replicaAt(addr)
	return isReplica || v.leadsTo(addr, v.m.Node)
}

func (v view) followsMaster(info *redisnode.Info) bool {
	return !info.IsMaster && v.leadsTo(info.Upstream, v.m.Node)
}

// inSync reports whether a replica gets the master's present stream, by whatever path.
func (v view) inSync(info *redisnode.Info) bool {
	position := lineage.Of(v.m, info)
	return !info.IsMaster && info.LinkUp && position.Latest(v.m) && !position.Forked
}

// twin returns the node that r is only another address of: the master, or a replica listed before it.
func (v view) twin(r fsm.Replica) (fsm.Addr, bool) {
	info := v.info(r.Addr)
	for _, addr := range addresses(v.m) {
		if addr == r.Addr {
			break
		}
		other := v.info(addr)
		if info != nil && (other != nil && other.RunID == info.RunID || addr == v.m.Addr && v.m.RunID == info.RunID) {
			return addr, true
		}
	}
	return fsm.Addr{}, false
}

// Standing is a replica's part in the master's topology. The values are those of api.Replica.State.
type Standing string

// The standings.
const (
	InSync Standing = "ok"
	// Syncing follows the right node and has no link to it yet, or no longer.
	Syncing Standing = "syncing"
	// Stray is ours, and is a master or follows the wrong node.
	Stray Standing = "stray"
	// Stranger holds data that is not known to be ours, and is never touched.
	Stranger Standing = "stranger"
	Down     Standing = "down"
	Unknown  Standing = "unknown"
)

func (v view) standing(r fsm.Replica) Standing {
	o, info := v.nodes[r.Addr], v.info(r.Addr)
	if _, isTwin := v.twin(r); isTwin {
		return Unknown
	}
	switch {
	case o.Down != "":
		return Down
	case info == nil:
		return Unknown
	case v.followsMaster(info) && info.LinkUp:
		return InSync
	case v.followsMaster(info):
		return Syncing
	case info.Loading:
		return Unknown
	case v.strange(r, info):
		return Stranger
	case info.IsMaster || info.Parked():
		return Stray
	case v.knows(info.Upstream) && !v.chained(r, info):
		return Stray
	case v.inSync(info):
		return InSync
	case v.knows(info.Upstream):
		return Syncing
	}
	return Stray
}

// chained reports whether a replica follows another replica that it may go on following.
func (v view) chained(r fsm.Replica, info *redisnode.Info) bool {
	upstream, _ := v.replicaAt(info.Upstream)
	above := v.info(upstream.Addr)
	if v.nodes[upstream.Addr].Down != "" || upstream.Former && r.Via != upstream.Addr || above != nil && v.strange(upstream, above) {
		return false
	}
	for range v.m.Replicas {
		if upstream.Addr == r.Addr {
			return false // a loop, which nothing feeds
		}
		if above = v.info(upstream.Addr); above == nil || above.IsMaster {
			break
		}
		upstream, _ = v.replicaAt(above.Upstream)
	}
	return true
}

// newcomerWait is how long an empty process with another config file is watched
// for data of its own before it is taken for a replacement.
const newcomerWait = 5 * time.Second

// strange reports whether the process at a replica's address may be someone else's.
func (v view) strange(r fsm.Replica, info *redisnode.Info) bool {
	position := lineage.Of(v.m, info)
	switch {
	case info.RunID == r.RunID:
		return false
	case position.Forked && info.IsMaster && r.RunID == "" && info.Keys > 0:
		// A node that this group has never seen follow may be the successor of a master named by a stale file.
		return len(info.Replicas) > 0 || position.Latest(v.m)
	case position.Known():
		return false
	case !info.IsMaster && !info.Parked():
		return !v.knows(info.Upstream)
	case slices.ContainsFunc(info.Replicas, func(a redisnode.Attached) bool { return !v.knows(a.Addr) }):
		return true
	case info.Keys == 0:
		return r.RunID != "" && info.ConfigFile != r.ConfigFile && info.Uptime+v.now.Sub(info.At) < newcomerWait
	case r.RunID == "" || info.ConfigFile != r.ConfigFile || info.ReplID2 != "":
		return true
	case info.AOF || info.Major < 7:
		return false // these lose their replication ID in a restart
	}
	// What is left is a master that restarted empty and took writes before it was replaced.
	return !r.Former || info.LoadedKeys > 0
}
