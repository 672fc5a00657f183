package plan

import (
	"reflect"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/topology"
)

// votesWait is how long a new leader leaves the agents to say that a restarted master has lost
// data. They may have seen it before clients wrote to it, when the leader did not.
const votesWait = time.Second

// record commits what the observations show and the state lacks.
func (p *Planner) record() step {
	p.stage = Recording
	v := p.cached()
	if cmd, needed := v.recallWitnesses(); needed {
		return p.commit(cmd, p.endRound)
	}
	switch master := v.Info(p.m.Addr); {
	case master == nil || !topology.Restarted(p.m, master):
	case p.since(p.term.Began) < votesWait:
		p.againIn(votesWait - p.since(p.term.Began))
	case !v.Acceptable():
		p.againIn(resendAfter)
	default:
		return p.survey(p.acceptRestart)
	}
	return p.recordNews(v)
}

// acceptRestart needs a fresh view, because accepting the process lets the replicas be wiped.
func (p *Planner) acceptRestart(v view) step {
	if v.Acceptable() {
		return p.commit(v.Accept(p.m), p.endRound)
	}
	return step{Sleep{For: recheck, UnlessUrgent: true}, func(Result) step {
		p.againIn(0)
		return p.recordNews(v)
	}}
}

func (p *Planner) recordNews(v view) step {
	cmd, expiry := v.News(p.m, p.in.Format)
	if expiry > 0 {
		p.againIn(expiry)
	}
	if reflect.DeepEqual(cmd, fsm.Record{Ref: p.m.Ref()}) {
		return p.revisePromise()
	}
	return p.commit(cmd, p.endRound)
}
