package failover

import (
	"context"
	"reflect"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/lineage"
	"sentineld/internal/redisnode"
)

const (
	// acceptAfter is how long a restarted master waits to be accepted while a replica that
	// may hold more is out of reach, or another agent says that it has lost data.
	acceptAfter = 30 * time.Second
	// votesWait is how long a new leader leaves the agents to say so. They may have
	// seen the master before clients wrote to it, when the leader did not.
	votesWait = time.Second
)

// record commits what the observations show and the state lacks.
func (w *worker) record(ctx context.Context, m *fsm.Master) (bool, error) {
	v := w.cached(m)
	if master := v.info(m.Addr); master != nil && lineage.Restarted(m, master) {
		// Accepting the process lets the replicas be wiped, so it takes a fresh look.
		if wait := votesWait - time.Since(w.began); wait > 0 {
			w.again(wait)
		} else if !v.acceptable() {
			w.again(resendAfter)
		} else if v = w.survey(ctx, m); v.acceptable() {
			master = v.info(m.Addr)
			return true, w.group.Commit(ctx, fsm.Record{Ref: m.Ref(), Master: new(identify(m.Node, master)), ReplID: master.ReplID})
		} else {
			w.rest(ctx, recheck)
		}
	}
	cmd, expiry := v.bookkeeping(m)
	if expiry > 0 {
		w.again(expiry)
	}
	if reflect.DeepEqual(cmd, fsm.Record{Ref: m.Ref()}) {
		return false, nil
	}
	return true, w.group.Commit(ctx, cmd)
}

// acceptable reports whether a new process at the master's address lacks nothing that a replica may hold.
func (v view) acceptable() bool {
	master := v.info(v.m.Addr)
	if _, lost := lineage.Lost(v.m, v.nodes); master == nil || !master.IsMaster || master.Loading || lost {
		return false
	}
	patient := v.now.Sub(v.nodes[v.m.Addr].RoleSince) <= acceptAfter
	if patient && slices.ContainsFunc(v.m.Votes, func(vote fsm.Vote) bool { return vote.Cause == fsm.CauseDataLoss }) {
		return false
	}
	return !slices.ContainsFunc(v.m.Replicas, func(r fsm.Replica) bool {
		info := v.info(r.Addr)
		unheard := info == nil && patient && !r.Stale || info != nil && info.Loading && !info.Syncing
		return unheard && r.RunID != "" && !r.Away
	})
}

// identify returns node as the process that gave info.
func identify(node fsm.Node, info *redisnode.Info) fsm.Node {
	if node.RunID != info.RunID && node.RunID != "" {
		node.Aliases = nil
	}
	node.RunID, node.ConfigFile = info.RunID, info.ConfigFile
	if !info.IsMaster {
		node.Priority = info.Priority
	}
	return node
}

// bookkeeping returns the changes to the committed master m, and how long until a replica expires, or zero.
func (v view) bookkeeping(m *fsm.Master) (cmd fsm.Record, expiry time.Duration) {
	cmd.Ref = m.Ref()
	aliases := map[fsm.Addr][]fsm.Addr{}
	for _, r := range m.Replicas {
		if twin, isTwin := v.twin(r); isTwin {
			aliases[twin] = append(aliases[twin], r.Addr)
			cmd.Drop = append(cmd.Drop, r.Addr)
		}
	}
	node := m.Node
	if master := v.serving(); master != nil {
		node = identify(node, master)
		if len(m.Lineage) == 0 || m.Lineage[len(m.Lineage)-1] != master.ReplID {
			cmd.ReplID = master.ReplID
		}
	}
	if node.Aliases = slices.Concat(aliases[m.Addr], node.Aliases); !reflect.DeepEqual(node, m.Node) {
		cmd.Master = &node
	}
	for _, r := range m.Replicas {
		if slices.Contains(cmd.Drop, r.Addr) {
			continue
		}
		next := v.updated(r)
		next.Aliases = slices.Concat(aliases[r.Addr], next.Aliases)
		if !reflect.DeepEqual(next, r) {
			cmd.Replicas = append(cmd.Replicas, next)
		}
		// Nothing expires while the master is in trouble: the replica may be the last copy.
		if r.GoneSince == 0 || m.Settings.ForgetAfter == 0 || v.standing(r) != Down || v.serving() == nil {
			continue
		}
		if left := r.GoneSince.Std().Add(m.Settings.ForgetAfter).Sub(v.now); left <= 0 {
			cmd.Drop = append(cmd.Drop, r.Addr)
		} else if expiry == 0 || left < expiry {
			expiry = left
		}
	}
	return cmd, expiry
}

func (v view) updated(r fsm.Replica) fsm.Replica {
	info, standing := v.info(r.Addr), v.standing(r)
	if standing == Down && r.GoneSince == 0 {
		r.GoneSince = fsm.At(v.now)
	}
	if standing == Down && v.serving() != nil && v.staleBy(r.GoneSince.Std(), v.nodes[v.m.Addr].LastValid) {
		r.Stale = true
	}
	if standing != InSync || !v.inSync(info) {
		return r
	}
	r.Node, r.Away, r.Stale, r.GoneSince, r.Via = identify(r.Node, info), false, false, 0, fsm.Addr{}
	if upstream, chained := v.replicaAt(info.Upstream); chained {
		r.Via = upstream.Addr
	}
	// Once every replica is in its place, whoever follows a former master means to.
	r.Former = r.Former && (v.m.Failover != nil || slices.ContainsFunc(v.m.Replicas, func(other fsm.Replica) bool { return v.standing(other) != InSync }))
	return r
}
