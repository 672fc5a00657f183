package plan

import (
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
)

const (
	// strayGrace leaves an operator time for the second command of a switch made by hand.
	strayGrace = 2 * time.Second
	// sharedGrace is Sentinel's four hellos. It leaves time to announce a failover, or to make the group forget a node that was freed.
	sharedGrace = 8 * time.Second
	// longestGrace bounds the wait for a replica whose own path to the master, such as a proxy, has broken.
	longestGrace = 10 * time.Second
)

// strays returns the replicas to repoint now, and how long until the next is due, or zero.
func (v view) strays(told map[fsm.Addr]attempts) (due []fsm.Addr, wait time.Duration) {
	if v.Serving() == nil || v.Serving().HandingOver {
		return nil, 0
	}
	for _, r := range v.Master.Replicas {
		if v.Condition(r) != topology.Stray {
			continue
		}
		left := max(v.graceEnds(r).Sub(v.Now), resendAfter-v.Now.Sub(told[r.Addr].last))
		if left <= 0 {
			due = append(due, r.Addr)
		} else if wait == 0 || left < wait {
			wait = left
		}
	}
	return due, wait
}

// graceEnds is in the past for what a failover left behind. Anything else may be someone's work in progress.
func (v view) graceEnds(r fsm.Replica) time.Time {
	o, info := v.Nodes[r.Addr], v.Nodes[r.Addr].Commandable()
	returningMaster := info.IsMaster && (r.Away || r.Former && info.RunID != r.RunID)
	switch {
	case info.Parked() || returningMaster:
		return time.Time{}
	case len(v.Master.Sentinels) > 0:
		return o.PlacedSince.Add(sharedGrace)
	case info.IsMaster && v.obeyedLate(r), !info.IsMaster && v.Knows(info.Upstream):
		return time.Time{}
	case info.IsMaster && o.Promoted:
		return o.PlacedSince.Add(sharedGrace)
	case !info.IsMaster && !info.LinkUp && !r.Away:
		lost := slices.MaxFunc([]time.Time{o.PlacedSince, o.LinkLost}, time.Time.Compare)
		return lost.Add(min(max(v.Master.Settings.DownAfter, strayGrace), longestGrace))
	}
	return o.PlacedSince.Add(strayGrace)
}

// obeyedLate reports whether an aborted switch has told r to be a master. It may have been frozen ever since.
func (v view) obeyedLate(r fsm.Replica) bool {
	last := v.Master.LastFailover()
	aborted := last != nil && last.Step() == fsm.StepAborted
	if !aborted || last.Source != r.Addr && (last.To != r.Addr || last.ToRunID != v.Nodes[r.Addr].Info.RunID) {
		return false
	}
	// It is recorded as gone only once down-after has passed.
	return r.GoneSince != 0 || v.Now.Sub(last.When(fsm.StepAborted).Std()) < v.Master.Settings.DownAfter+strayGrace
}

// fixStrays demotes returning masters and repoints stray replicas.
func (p *Planner) fixStrays() step {
	due, wait := p.cached().strays(p.told)
	if wait > 0 {
		p.againIn(wait)
	}
	if len(due) == 0 || p.m.Paused || p.m.ODown() {
		return p.moveMaster()
	}
	if !p.inCharge() {
		p.againIn(resendAfter)
		return step{}
	}
	return p.survey(p.confirmStrays)
}

// confirmStrays asks the master once more, because Redis's FAILOVER may have swapped the roles between two replies of the survey.
func (p *Planner) confirmStrays(v view) step {
	due, _ := v.strays(p.told)
	if len(due) == 0 {
		return p.rest(recheck)
	}
	return p.inspect(p.m.Addr, LongSurveyWait, func(master *observe.Info, err error) step {
		unchanged := err == nil && master.IsMaster && !master.HandingOver && master.RunID == v.Serving().RunID
		if !unchanged {
			return p.rest(recheck)
		}
		return p.tellToFollow(due, func(obeyed []fsm.Addr) step { return p.recordFixed(v, obeyed, fsm.Record{Ref: p.m.Ref()}) })
	})
}

// recordFixed inspects each node that obeyed, so that the next round sees the change, and then commits the record.
func (p *Planner) recordFixed(v view, obeyed []fsm.Addr, record fsm.Record) step {
	if len(obeyed) == 0 {
		p.againIn(resendAfter)
		if len(record.Demoted)+len(record.Repointed) == 0 {
			return step{}
		}
		return p.commit(record, p.endRound)
	}
	addr := obeyed[0]
	if v.Nodes[addr].Info.IsMaster {
		record.Demoted = append(record.Demoted, addr)
	} else {
		record.Repointed = append(record.Repointed, addr)
	}
	return p.inspect(addr, LongSurveyWait, func(*observe.Info, error) step { return p.recordFixed(v, obeyed[1:], record) })
}
