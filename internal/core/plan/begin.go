package plan

import (
	"errors"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/topology"
)

// healWait is how long every agent may need to find a master again, once the network has healed.
const healWait = 1500 * time.Millisecond

// The reasons for which a failover is held back.
var (
	errStillServing = errors.New("the master still serves a replica or the leader, whatever the agents have against it")
	errHealing      = errors.New("a replica is back in reach with its link up, so the master may be back in a moment")
	errSlowReplica  = errors.New("a replica that may hold the latest writes is slow to answer, and does not count as down yet")
	errBlindVoters  = errors.New("the agents that see it down cannot reach its replica either, and the leader reaches both: fix the network of those agents")
)

// beginFailover starts a failover of a master that a quorum sees down. It asks the nodes while the last votes commit.
func (p *Planner) beginFailover() step {
	p.stage = Authorizing
	voters := Voters(p.m, p.term.Number, p.in.Coming)
	if p.m.Paused || len(voters) < p.m.Settings.Quorum {
		return p.record()
	}
	cached := p.cached()
	if wait, waiting := cached.Waiting(); waiting && !wait.Until.IsZero() {
		p.againIn(wait.Until.Sub(p.in.Now))
	}
	if left := cached.backoff() - p.since(p.abortedAt); left > 0 {
		p.againIn(left)
		return p.record()
	}
	if !p.inCharge() {
		return p.holdBack(p.in.NotInCharge)
	}
	return p.survey(func(v view) step { return p.awaitVotes(v, voters) })
}

// awaitVotes goes on once a quorum of the voters has its votes committed. Later voters do not
// count: the survey is from before their votes, and so perhaps from before the master's end.
func (p *Planner) awaitVotes(v view, voters []string) step {
	if votes := p.quorumOf(p.m, voters); votes != nil {
		return p.checkVotes(v, votes)
	}
	surveyed, at := p.m, p.in.Now
	judge := func(Result) step {
		m := p.in.Master
		same := m != nil && m.Ref() == surveyed.Ref() && !m.Paused && !m.Switching() && slices.Equal(m.Addrs(), surveyed.Addrs())
		if !same || p.quorumOf(m, voters) == nil || p.since(at) >= quickCommit || v.Serving() == nil && p.servedSince(at) {
			p.againIn(0)
			return step{}
		}
		p.refresh()
		return p.checkVotes(p.withState(v), p.quorumOf(m, voters))
	}
	if len(p.in.Coming) == 0 || p.in.Master == nil || p.quorumOf(p.in.Master, voters) != nil {
		return judge(Result{})
	}
	return step{Sleep{For: quickCommit, UnlessUrgent: true}, judge}
}

// quorumOf returns the committed votes of the voters, or nil if those are fewer than the quorum.
func (p *Planner) quorumOf(m *fsm.Master, voters []string) []fsm.Vote {
	votes := slices.DeleteFunc(m.CurrentVotes(p.term.Number), func(vote fsm.Vote) bool { return !slices.Contains(voters, vote.Voter) })
	if len(votes) < m.Settings.Quorum {
		return nil
	}
	return votes
}

// servedSince reports whether the monitor has found the master serving after that time.
func (p *Planner) servedSince(t time.Time) bool {
	info := p.cached().Serving()
	return info != nil && info.At.After(t)
}

// holdBack goes on with the other duties, and has the failover considered again soon.
func (p *Planner) holdBack(reason error) step {
	p.notify(Notice{Kind: HeldBack, Reason: reason})
	return step{Sleep{For: recheck, UnlessUrgent: true}, func(Result) step {
		p.againIn(0)
		return p.record()
	}}
}

// checkVotes holds the votes against what the nodes have just said.
func (p *Planner) checkVotes(v view, votes []fsm.Vote) step {
	cause := v.justified(votes)
	if cause == "" {
		return p.holdBack(errStillServing)
	}
	if wait, waiting := v.Waiting(); waiting && wait.Brief() {
		return p.holdBack(errSlowReplica)
	}
	if v.candidateReappeared() && v.anyLinkUp() {
		if !p.reappearedAt.After(p.abortedAt) {
			p.reappearedAt = p.in.Now
		}
		if p.since(p.reappearedAt) < healWait {
			return p.holdBack(errHealing)
		}
	}
	if cause == fsm.CauseDown && v.Serving() != nil {
		return p.checkVoters(v, votes)
	}
	return p.authorize(v, cause)
}

// checkVoters keeps a master that is well, if a switch would help none of the agents that voted.
func (p *Planner) checkVoters(v view, votes []fsm.Vote) step {
	m, choice := p.m, v.Choose(topology.Request{})
	if !choice.Found() {
		return p.authorize(v, fsm.CauseDown)
	}
	question := Question{Nodes: []Place{{m.Name, m.Addr}, {m.Name, choice.Chosen.Addr}}, Fresh: true}
	return step{Ask{question}, func(r Result) step {
		if helpsNoVoter(votes, r.Answers, m.Settings.Quorum) {
			p.blindVotersAt = p.in.Now
		}
		// When their network heals, they may find the replica a moment before the master.
		if p.since(p.blindVotersAt) < healWait {
			return p.holdBack(errBlindVoters)
		}
		return p.authorize(v, fsm.CauseDown)
	}}
}

func (p *Planner) authorize(v view, cause fsm.Cause) step {
	return step{Claim{}, func(claim Result) step {
		if claim.Err != nil {
			return p.holdBack(claim.Err)
		}
		if p.in.Now.Before(p.in.TrustedFrom) {
			p.againIn(0) // the leader was stalled in this round, so the votes may be long out of date
			return step{}
		}
		cmd := fsm.Authorize{Ref: p.m.Ref(), Leader: p.term.Leader, Cause: cause, Above: claim.Epoch, Select: p.selectAtOnce(v, cause)}
		return p.commit(cmd, func(err error) step { return p.authorized(v, cause, err) })
	}}
}

func (p *Planner) authorized(v view, cause fsm.Cause, err error) step {
	switch {
	case errors.Is(err, fsm.ErrNotAgreed):
		return step{}
	case err != nil:
		return p.endRound(err)
	case cause == fsm.CauseDataLoss:
		p.notify(Notice{Kind: DataLoss, Node: p.m.Addr})
	}
	return p.ifSwitching(func() step {
		if p.in.Now.Before(p.in.TrustedFrom) {
			return p.resumeFailover() // the leader was stalled in the commit, so its survey may be long out of date
		}
		if p.failoverAt(fsm.StepSelected) {
			p.reached(Elected)
			p.reached(Selected)
		}
		return p.advance(v)
	})
}

// mustProbeAfresh reports whether a stall has left the leader with observations that are too old to choose by.
func (p *Planner) mustProbeAfresh() bool {
	return p.m.Failover.Step() == fsm.StepAuthorized && p.in.Now.Before(p.in.TrustedFrom)
}

// resumeFailover takes up a failover that an operator or an earlier leader has begun.
func (p *Planner) resumeFailover() step {
	p.stage = Selecting
	if p.mustProbeAfresh() {
		p.againIn(p.in.TrustedFrom.Sub(p.in.Now))
		return step{}
	}
	f := p.m.Failover
	needed := []fsm.Addr{f.Wanted, f.To, f.Source}
	if f.Cause == fsm.CauseManual {
		needed = append(needed, p.m.Addr)
	}
	return p.survey(p.advance, needed...)
}

// advance carries the failover under way up to its switch or its abort.
func (p *Planner) advance(v view) step {
	return p.lowerFloor(p.withState(v), func(v view, _ error) step {
		if p.m.Failover.Step() == fsm.StepAuthorized {
			p.reached(Elected)
			return p.selectReplica(v)
		}
		return p.startHandover(v)
	})
}

func (p *Planner) abort(reason error, candidates []fsm.Candidate) step {
	p.stage = Aborting
	p.abortedAt = p.in.Now
	p.notify(Notice{Kind: Aborted, Reason: reason})
	return p.commit(fsm.Abort{Attempt: p.m.Attempt(), Reason: reason.Error(), Candidates: candidates}, p.endRound)
}
