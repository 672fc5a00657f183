package failover

import (
	"context"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/lineage"
	"sentineld/internal/redisnode"
)

const (
	// resendAfter is when a node that was told to follow, and does not, is told again.
	resendAfter = time.Second
	// reconfTimeout is when such a node, or one that starts no sync, stops holding up the others.
	reconfTimeout = 10 * time.Second
	// Replicas are polled during a failover at a quarter of the time since the switch, within these bounds.
	fastestPoll = 10 * time.Millisecond
	slowestPoll = 250 * time.Millisecond
)

// repointing is the next move after a switch.
type repointing struct {
	progress []fsm.Progress
	send     []fsm.Addr
	end      bool
}

// repointing lets parallel-syncs replicas sync at a time, or all of them once
// the failover has timed out. A node that takes writes never waits its turn, nor
// one that is about to be wiped. The old master takes no turn from the others.
func (v view) repointing(sent map[fsm.Addr]attempt, timedOut bool) (next repointing) {
	var queue []fsm.Replica
	busy, open := 0, 0
	reach := func(r fsm.Replica, stage fsm.Reconf) {
		if stage > r.Reconf {
			next.progress = append(next.progress, fsm.Progress{Addr: r.Addr, Reconf: stage})
		}
	}
	tell := func(r fsm.Replica) {
		reach(r, fsm.ReconfSent)
		next.send = append(next.send, r.Addr)
	}
	for _, r := range v.m.Replicas {
		info, standing := v.info(r.Addr), v.standing(r)
		told, toldHere := sent[r.Addr]
		relapsed := r.Reconf == fsm.ReconfDone || toldHere && v.now.Sub(told.first) > reconfTimeout
		turn := 1
		if r.Addr == v.m.Failover.From {
			turn = 0
		}
		switch {
		case relapsed && standing == Stray && info.IsMaster && v.now.Sub(told.last) >= resendAfter:
			tell(r)
			continue
		case r.Reconf == fsm.ReconfNone || r.Reconf == fsm.ReconfDone:
			continue
		case standing == Down || standing == Stranger || standing == Unknown && (!toldHere || v.now.Sub(told.first) > reconfTimeout):
			continue
		case standing == Unknown:
			busy += turn
		case r.Reconf == fsm.ReconfSent && !toldHere:
			busy += turn
			tell(r) // the last leader may have died half way
		case standing == InSync && v.inSync(info):
			reach(r, fsm.ReconfDone)
			continue
		case standing != Stray && !info.Syncing && !info.Loading && v.now.Sub(v.nodes[r.Addr].PlacedSince) > reconfTimeout && v.followsMaster(info):
			continue // it cannot link, as with a wrong masterauth
		case standing != Stray:
			if v.followsMaster(info) {
				reach(r, fsm.ReconfSyncing)
				busy += turn
			}
		case toldHere && v.now.Sub(told.first) > reconfTimeout:
			continue
		case toldHere:
			if busy += turn; v.now.Sub(told.last) >= resendAfter {
				tell(r)
			}
		case info.IsMaster || info.Parked() || v.endangered(info):
			busy += turn
			tell(r)
		default:
			queue = append(queue, r)
		}
		open++
	}
	for _, r := range queue {
		if busy++; busy <= v.m.Settings.ParallelSyncs || timedOut {
			tell(r)
		}
	}
	next.end = open == 0 || timedOut
	return next
}

// endangered reports whether a replica follows a node that holds less than it does, and would overwrite it.
func (v view) endangered(info *redisnode.Info) bool {
	upstream, known := v.replicaAt(info.Upstream)
	above := v.info(upstream.Addr)
	return known && above != nil && !info.LinkUp && lineage.Of(v.m, above).Compare(lineage.Of(v.m, info)) < 0
}

// repoint brings the replicas over to the new master, and ends the failover.
func (w *worker) repoint(ctx context.Context, m *fsm.Master) (bool, error) {
	if m.Failover == nil {
		return false, nil
	}
	v := w.survey(ctx, m)
	elapsed := time.Since(w.switchSeen)
	timedOut := elapsed > m.Settings.FailoverTimeout
	next := repointing{end: timedOut}
	if v.serving() != nil {
		next = v.repointing(w.sent, timedOut)
	}
	if err := w.direct(ctx, m, next); err != nil {
		return true, err
	}
	if next.end {
		return true, w.group.Commit(ctx, fsm.Repoint{Attempt: m.Attempt(), End: true, TimedOut: timedOut})
	}
	w.rest(ctx, min(max(elapsed/4, fastestPoll), slowestPoll))
	return true, nil
}

// direct commits the progress, and then tells the nodes.
func (w *worker) direct(ctx context.Context, m *fsm.Master, next repointing) error {
	if len(next.progress) > 0 {
		if err := w.group.Commit(ctx, fsm.Repoint{Attempt: m.Attempt(), Progress: next.progress}); err != nil {
			return err
		}
	}
	w.tellToFollow(ctx, m, next.send)
	return nil
}

// tellToFollow points nodes at the master, all at once, and returns those that obeyed.
func (w *worker) tellToFollow(ctx context.Context, m *fsm.Master, addrs []fsm.Addr) (obeyed []fsm.Addr) {
	errs := make([]error, len(addrs))
	var telling sync.WaitGroup
	for i, addr := range addrs {
		told, again := w.sent[addr]
		if told.last = time.Now(); !again {
			told.first = told.last
		}
		w.sent[addr] = told
		telling.Go(func() { errs[i] = w.reassign(ctx, m, addr, m.Addr) })
	}
	telling.Wait()
	for i, err := range errs {
		if err == nil {
			obeyed = append(obeyed, addrs[i])
		} else if ctx.Err() == nil {
			w.complain("cannot make "+addrs[i].String()+" follow the master", brief(err))
		}
	}
	return obeyed
}
