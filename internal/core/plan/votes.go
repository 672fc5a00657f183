package plan

import (
	"slices"

	"sentineld/fsm"
)

// ComingVote is a vote that the leader is committing.
type ComingVote struct {
	Voter string
	Ref   fsm.Ref
}

// Voters returns those who vote against m in the term, or will once the coming votes are committed.
func Voters(m *fsm.Master, term uint64, coming []ComingVote) (voters []string) {
	for _, vote := range m.CurrentVotes(term) {
		voters = append(voters, vote.Voter)
	}
	for _, vote := range coming {
		if vote.Ref == m.Ref() && !slices.Contains(voters, vote.Voter) {
			voters = append(voters, vote.Voter)
		}
	}
	return voters
}

// weak reports whether a vote shows only that its agent is turned away.
func weak(vote fsm.Vote) bool { return vote.Cause == fsm.CauseCrash || vote.Cause == fsm.CauseAuth }

// justified returns the cause for which the votes justify a failover, or nothing.
// Weak votes count only if no replica has its link up. Votes against the master's
// role, or for its exit, count only while it does not serve.
func (v view) justified(votes []fsm.Vote) fsm.Cause {
	votes = slices.DeleteFunc(slices.Clone(votes), func(vote fsm.Vote) bool {
		return (vote.Cause == fsm.CauseRole || vote.Cause == fsm.CauseExit) && v.Serving() != nil
	})
	strong := slices.DeleteFunc(slices.Clone(votes), weak)
	switch {
	case len(votes) < v.Master.Settings.Quorum:
		return ""
	case len(strong) >= v.Master.Settings.Quorum:
		return strong[0].Cause
	case v.Serving() != nil || v.anyLinkUp():
		return ""
	}
	return votes[slices.IndexFunc(votes, weak)].Cause
}

// anyLinkUp reports whether some replica has its link to the master up, under whatever address it knows the master by.
func (v view) anyLinkUp() bool {
	return slices.ContainsFunc(v.Master.Replicas, func(r fsm.Replica) bool {
		info := v.Info(r.Addr)
		if info == nil || !info.LinkUp {
			return false
		}
		return v.FollowsMaster(info) || !v.Knows(info.Upstream) && v.GetsStream(info)
	})
}

// helpsNoVoter judges the members' answers about the master and the candidate. A voter that gave none proves nothing.
func helpsNoVoter(votes []fsm.Vote, answers map[string]Answer, quorum int) bool {
	var notHelped int
	for _, vote := range votes {
		ages := answers[vote.Voter].Ages
		if len(ages) != 2 {
			continue
		}
		reachesMaster, reachesCandidate := ages[0] >= 0, ages[1] >= 0
		if reachesCandidate && !reachesMaster {
			return false
		}
		notHelped++
	}
	return notHelped >= quorum
}
