package plan

import (
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
)

const (
	// resendAfter is when a node that was told to follow, and does not, is told again.
	resendAfter = time.Second
	// reconfTimeout is when such a node, or one that starts no sync, stops holding up the others.
	reconfTimeout = 10 * time.Second
)

// repointing is the next move after a switch.
type repointing struct {
	progress []fsm.Progress
	send     []fsm.Addr
	end      bool
}

// turn is where a replica stands in the line to sync with the new master.
type turn int

const (
	// turnOver is for a replica that is done, or that the failover does not wait for.
	turnOver turn = iota
	turnWaiting
	turnTaken
	// turnElsewhere is for one that syncs from another replica, which costs the master nothing.
	turnElsewhere
)

// need is what one replica calls for after a switch.
type need struct {
	turn turn
	// reached is the stage that it is seen at, and tell has it sent to the master now.
	reached fsm.Reconf
	tell    bool
}

// repointing lets parallel-syncs replicas sync at a time, or all of them once
// the failover has timed out. The old master takes no turn from the others.
func (v view) repointing(told map[fsm.Addr]attempts, timedOut bool) (next repointing) {
	var waiting []fsm.Replica
	free, open := v.Master.Settings.ParallelSyncs, false
	for _, r := range v.Master.Replicas {
		n := v.need(r, told[r.Addr])
		next.add(r, n)
		open = open || n.turn != turnOver
		if n.turn == turnWaiting {
			waiting = append(waiting, r)
		} else if n.turn == turnTaken && r.Addr != v.Master.Failover.From {
			free--
		}
	}
	for i, r := range waiting {
		next.add(r, need{tell: i < free || timedOut})
	}
	next.end = !open || timedOut
	return next
}

func (p *repointing) add(r fsm.Replica, n need) {
	if n.tell {
		n.reached, p.send = fsm.ReconfSent, append(p.send, r.Addr)
	}
	if n.reached > r.Reconf {
		p.progress = append(p.progress, fsm.Progress{Addr: r.Addr, Reconf: n.reached})
	}
}

// need judges one replica. told is zero if this leader has not told it to follow.
func (v view) need(r fsm.Replica, told attempts) need {
	info, condition := v.Nodes[r.Addr].Commandable(), v.Condition(r)
	toldHere := !told.first.IsZero()
	overdue := toldHere && v.Now.Sub(told.first) > reconfTimeout
	resend := v.Now.Sub(told.last) >= resendAfter
	strayMaster := condition == topology.Stray && info.IsMaster
	switch {
	case strayMaster && (r.Reconf == fsm.ReconfDone || overdue):
		return need{turn: turnOver, tell: resend}
	case r.Reconf == fsm.ReconfNone, r.Reconf == fsm.ReconfDone, condition == topology.Down, condition == topology.Stranger, condition == topology.Staged:
		return need{turn: turnOver}
	case condition == topology.Unknown && toldHere && !overdue:
		return need{turn: turnTaken}
	case condition == topology.Unknown:
		return need{turn: turnOver}
	case r.Reconf == fsm.ReconfSent && !toldHere:
		return need{turn: turnTaken, tell: true} // the last leader may have died half way
	case condition != topology.Stray:
		return v.syncNeed(r, condition)
	case overdue:
		return need{turn: turnOver}
	case toldHere || v.cannotWait(info):
		return need{turn: turnTaken, tell: resend}
	}
	return need{turn: turnWaiting}
}

// syncNeed judges a replica that follows the right node.
func (v view) syncNeed(r fsm.Replica, condition topology.Condition) need {
	switch info := v.Info(r.Addr); {
	case condition == topology.InSync && v.GetsStream(info):
		return need{turn: turnOver, reached: fsm.ReconfDone}
	case !v.FollowsMaster(info):
		return need{turn: turnElsewhere}
	case !info.Syncing && !info.Loading && v.Now.Sub(v.Nodes[r.Addr].PlacedSince) > reconfTimeout:
		return need{turn: turnOver} // it cannot link, as with a wrong masterauth
	}
	return need{turn: turnTaken, reached: fsm.ReconfSyncing}
}

// cannotWait reports whether a node is or was a master, or follows one that holds less and would overwrite it.
func (v view) cannotWait(info *observe.Info) bool {
	if info.IsMaster || info.Parked() {
		return true
	}
	upstream, known := v.ReplicaAt(info.Upstream)
	above := v.Info(upstream.Addr)
	aboutToSync := known && above != nil && !info.LinkUp
	return aboutToSync && topology.PositionOf(v.Master, above).Compare(topology.PositionOf(v.Master, info)) < 0
}
