package plan

import (
	"errors"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
)

const (
	// maxHops bounds the walk from a demoted master to the node that it gets its data from.
	maxHops     = 4
	followPause = 250 * time.Millisecond
)

// followMaster deals with a master that reports itself a replica. One that an
// aborted switch left parked is restored. One that was handed over is followed.
func (p *Planner) followMaster() step {
	p.stage = Following
	if info := p.in.Nodes[p.m.Addr].Current(); info == nil || info.IsMaster {
		return p.beginFailover()
	}
	if left := followPause - p.since(p.followedAt); left > 0 {
		p.againIn(left)
		return p.beginFailover()
	}
	p.followedAt = p.in.Now
	p.againIn(followPause)
	return p.survey(func(v view) step {
		info, last := v.Info(p.m.Addr), p.m.LastFailover()
		aborted := last != nil && last.Step() == fsm.StepAborted
		switch {
		case info == nil || info.IsMaster || info.HandingOver:
			return p.beginFailover()
		case info.Parked() && len(p.m.Lineage) == 0 && p.since(p.switchSeen) < topology.FirstStartGrace:
			return p.beginFailover() // it may be any node in standby, whose `sentineld run` has yet to report
		case v.IsLastCopy() && p.inCharge():
			return p.restoreMaster()
		case !info.Parked():
			return p.walkUpstream(v, info, maxHops)
		case topology.Restarted(p.m, info) || !aborted && !p.inCharge():
			return p.beginFailover()
		case aborted && !last.To.IsZero():
			return p.parkLateTarget(last)
		}
		return p.restoreMaster()
	})
}

// parkLateTarget parks the target of an aborted switch, if it has obeyed after
// all. A survey would not ask it, as it has just been silent.
func (p *Planner) parkLateTarget(aborted *fsm.Failover) step {
	return p.inspect(aborted.To, SurveyWait, func(target *observe.Info, err error) step {
		if err != nil || !target.IsMaster || target.RunID != aborted.ToRunID {
			return p.restoreMaster()
		}
		return p.send(Order{Addr: aborted.To, Verb: Park}, func(err error) step {
			if errors.Is(err, ErrNotLeading) {
				return p.endRound(err)
			}
			return p.restoreMaster()
		})
	})
}

func (p *Planner) restoreMaster() step {
	addr := p.m.Addr
	p.notify(Notice{Kind: Restoring, Node: addr})
	return p.send(Order{Addr: addr, Verb: Follow}, func(err error) step {
		if err != nil {
			return p.endRound(err)
		}
		// Unpause is denied wherever the pause was. The next round records the replication ID that INFO shows.
		return p.send(Order{Addr: addr, Verb: Unpause}, func(error) step {
			return p.inspect(addr, LongSurveyWait, func(*observe.Info, error) step { return step{} })
		})
	})
}

// walkUpstream goes from a replica to the master at the end of its chain.
func (p *Planner) walkUpstream(v view, from *observe.Info, hopsLeft int) step {
	addr := from.Upstream
	arrive := func(info *observe.Info, _ error) step {
		switch {
		case info == nil:
			return p.beginFailover()
		case info.IsMaster || info.Parked() || hopsLeft == 1:
			return p.adopt(v, addr, info)
		}
		return p.walkUpstream(v, info, hopsLeft-1)
	}
	if replica, known := v.ReplicaAt(addr); known {
		addr = replica.Addr
		return arrive(v.Info(addr), nil)
	}
	return p.inspect(addr, LongSurveyWait, arrive)
}

// adopt gives the name to the node at addr, if it has succeeded the master.
func (p *Planner) adopt(v view, addr fsm.Addr, successor *observe.Info) step {
	m := p.m
	if !v.SucceededBy(addr, successor) {
		return p.beginFailover()
	}
	cmd := fsm.Adopt{Ref: m.Ref(), To: addr, RunID: successor.RunID, ReplID: successor.ReplID, Note: m.Addr.String() + " was found to follow it"}
	swappedLive := m.RunID == v.Info(m.Addr).RunID
	if !swappedLive || m.Paused || !p.inCharge() {
		return p.commit(cmd, p.endRound)
	}
	return p.clearSuccessor(addr, func() step {
		return p.commit(cmd, func(err error) step {
			if err != nil {
				return p.endRound(err)
			}
			// Whoever swapped the roles may not have saved them, or sent the old master's clients away.
			return step{Send{Orders: []Order{{Addr: m.Addr, Verb: Complete}, {Addr: addr, Verb: Settle}}}, func(Result) step { return step{} }}
		})
	})
}

// clearSuccessor disconnects the clients that took the node for a replica. That comes before it is named, since a closed
// connection would then leave writes in doubt. Look-ups are held until it is named, or they would send those clients back.
func (p *Planner) clearSuccessor(addr fsm.Addr, then func() step) step {
	m := p.m
	hold := Hold{Attempt: fsm.Attempt{Name: m.Name, Epoch: m.ConfigEpoch + 1}}
	if last := m.LastFailover(); last != nil {
		hold.Epoch = max(hold.Epoch, last.Epoch+1)
	}
	return step{HoldLookups{Hold: Hold{Attempt: hold.Attempt, Probe: true}}, func(probe Result) step {
		return step{HoldLookups{hold, probe.Members}, func(Result) step {
			if now := p.in.Master; now == nil || now.Ref() != m.Ref() {
				return step{} // another party's announcement may have named it meanwhile
			}
			return p.send(Order{Addr: addr, Verb: DropClients}, func(err error) step {
				if errors.Is(err, ErrNotLeading) {
					return p.endRound(err)
				}
				return then()
			})
		}}
	}}
}
