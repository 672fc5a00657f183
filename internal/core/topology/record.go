package topology

import (
	"cmp"
	"reflect"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// Accept returns the command that takes the process at the master's address as the master.
func (v View) Accept(committed *fsm.Master) fsm.Record {
	master := v.Info(committed.Addr)
	return fsm.Record{Ref: committed.Ref(), Master: new(identify(committed.Node, master)), ReplID: master.ReplID}
}

// News returns the command that records what the nodes show and the committed
// master lacks, in the format given, and how long until a replica expires, or zero.
func (v View) News(committed *fsm.Master, format int) (cmd fsm.Record, expiry time.Duration) {
	cmd.Ref = committed.Ref()
	aliases := map[fsm.Addr][]fsm.Addr{}
	for _, r := range committed.Replicas {
		if twin, isTwin := v.twin(r); isTwin {
			aliases[twin] = append(aliases[twin], r.Addr)
			cmd.Drop = append(cmd.Drop, r.Addr)
		} else if v.freed(r, v.Info(r.Addr)) {
			cmd.Drop = append(cmd.Drop, r.Addr)
		}
	}
	complete := func(node *fsm.Node) {
		node.Aliases = slices.Concat(aliases[node.Addr], node.Aliases)
		if info := v.Info(node.Addr); format >= 2 && info != nil && info.RunID == node.RunID {
			node.Disk = v.disk(*node)
		}
	}
	node, master := committed.Node, v.Serving()
	if master != nil {
		node = identify(node, master)
		if n := len(committed.Lineage); n == 0 || committed.Lineage[n-1] != master.ReplID {
			cmd.ReplID = master.ReplID
		}
	}
	complete(&node)
	if !reflect.DeepEqual(node, committed.Node) {
		cmd.Master = &node
	}
	for _, r := range committed.Replicas {
		if slices.Contains(cmd.Drop, r.Addr) {
			continue
		}
		next := v.updated(r)
		complete(&next.Node)
		if !reflect.DeepEqual(next, r) {
			cmd.Replicas = append(cmd.Replicas, next)
		}
		mayExpire := r.GoneSince != 0 && committed.Settings.ForgetAfter != 0 && v.Condition(r) == Down
		// Nothing expires while the master is in trouble: the replica may be the last copy.
		if !mayExpire || master == nil {
			continue
		}
		if left := r.GoneSince.Std().Add(committed.Settings.ForgetAfter).Sub(v.Now); left <= 0 {
			cmd.Drop = append(cmd.Drop, r.Addr)
		} else if expiry == 0 || left < expiry {
			expiry = left
		}
	}
	return cmd, expiry
}

// identify returns node as the process that gave info.
func identify(node fsm.Node, info *observe.Info) fsm.Node {
	if node.RunID != info.RunID && node.RunID != "" {
		node.Aliases = nil
	}
	node.RunID, node.ConfigFile = info.RunID, info.ConfigFile
	if !info.IsMaster {
		node.Priority = info.Priority
	}
	return node
}

func (v View) updated(r fsm.Replica) fsm.Replica {
	info, condition := v.Info(r.Addr), v.Condition(r)
	if condition == Down && r.GoneSince == 0 {
		r.GoneSince = fsm.At(v.Now)
	}
	r.Stale = r.Stale || v.missedMuch(r, condition)
	if condition != InSync || !v.GetsStream(info) {
		return r
	}
	if endedSince := v.Master.Run.Used && info.At.Before(r.GoneSince.Std()); endedSince {
		return r // `sentineld run` has been quicker than the probes
	}
	upstream, _ := v.ReplicaAt(info.Upstream)
	r.Away, r.Stale, r.GoneSince = false, false, 0
	if v.isGuest(r) && !v.FollowsMaster(info) && v.listing(r) == nil {
		r.Priority, r.Via = info.Priority, cmp.Or(upstream.Addr, r.Via)
		return r
	}
	r.Node, r.Via = identify(r.Node, info), upstream.Addr
	// Once every replica is in its place, whoever follows a former master means to.
	misplaced := slices.ContainsFunc(v.Master.Replicas, func(other fsm.Replica) bool { return v.Condition(other) != InSync })
	r.Former = r.Former && (v.Master.Failover != nil || misplaced)
	return r
}

// missedMuch reports whether the master has been serving for long while a replica was down, or had no link and no sync under way.
func (v View) missedMuch(r fsm.Replica, condition Condition) bool {
	var since time.Time
	master, info := v.Serving(), v.Info(r.Addr)
	getsData := info != nil && (info.LinkUp || info.Syncing || info.Loading)
	switch {
	case master == nil:
		return false
	case condition == Down:
		since = r.GoneSince.Std()
	case condition != Syncing || getsData:
		return false
	case info.HasLinked():
		since = v.Nodes[r.Addr].LinkLost
	default:
		since = v.Nodes[r.Addr].PlacedSince
	}
	return v.longBefore(since, v.lastAlive()) && v.longBefore(v.Nodes[v.Master.Addr].Start.At, v.lastAlive())
}

// listing returns the replica as the serving master lists it, if it is online there.
func (v View) listing(r fsm.Replica) *observe.Attached {
	if master := v.Serving(); master != nil {
		if i := slices.IndexFunc(master.Replicas, func(a observe.Attached) bool { return a.Online && v.LeadsTo(a.Addr, r.Node) }); i >= 0 {
			return &master.Replicas[i]
		}
	}
	return nil
}
