package plan

import (
	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
)

// judgeStopped deals with a master whose process under `sentineld run` has ended. It
// promotes the one that has started in its place, unless a failover keeps more data.
func (p *Planner) judgeStopped() step {
	p.stage = Starting
	if !p.m.Run.Used {
		return p.followMaster()
	}
	v := p.cached()
	info := v.Info(p.m.Addr)
	wait, gathering := v.Gathering()
	switch {
	case p.m.Run.Stopped != 0 && info != nil && info.IsMaster:
		return p.inspect(p.m.Addr, SurveyWait, p.reinstate)
	case v.KeepsMaster() && p.inCharge():
		return p.survey(p.acceptStandby, p.m.Addr)
	case gathering:
		if !wait.Until.IsZero() {
			p.againIn(wait.Until.Sub(p.in.Now))
		}
		return p.recordNews(v)
	case v.Standby() != nil:
		p.againIn(resendAfter)
		return p.beginFailover()
	}
	return p.followMaster()
}

// acceptStandby needs a fresh view, because promoting the process lets the replicas be overwritten.
// The process is on record before it is a master, so that no agent takes it for one that restarted by itself.
func (p *Planner) acceptStandby(v view) step {
	m := p.m
	switch {
	case !v.KeepsMaster():
		return p.rest(recheck)
	case m.Run.Stopped == 0:
		return p.commit(fsm.Register{Name: m.Name, Addr: m.Addr, Stopped: true}, p.endRound)
	}
	return p.commit(fsm.Record{Ref: m.Ref(), Master: v.Accept(m).Master}, func(err error) step {
		if err != nil {
			return p.endRound(err)
		}
		if info := v.Standby(); !info.HasBacklog && len(m.Replicas) > 0 && topology.PositionOf(m, info).Known() {
			// A failure costs only full syncs. The INFO comes after the node has taken the answer in.
			return p.send(Order{Addr: m.Addr, Verb: Prime}, func(error) step {
				return p.inspect(m.Addr, SurveyWait, func(*observe.Info, error) step { return p.promoteStandby() })
			})
		}
		return p.promoteStandby()
	})
}

func (p *Planner) promoteStandby() step {
	return p.send(Order{Addr: p.m.Addr, Verb: Reassign}, func(err error) step {
		if err != nil {
			p.notify(Notice{Kind: Disobeyed, Node: p.m.Addr, Reason: Brief(err)})
			return p.endRound(err)
		}
		return p.inspect(p.m.Addr, LongSurveyWait, p.reinstate)
	})
}

func (p *Planner) reinstate(master *observe.Info, err error) step {
	if err != nil || !master.IsMaster {
		p.againIn(recheck)
		return p.followMaster()
	}
	return p.commit(fsm.Reinstate{Ref: p.m.Ref(), Stopped: p.m.Run.Stopped}, p.endRound)
}
