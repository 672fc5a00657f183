package fsm

import (
	"fmt"
	"slices"
)

// Cause is why a master is considered down, or why it was replaced.
type Cause string

// The causes of votes and failovers.
const (
	// CauseDown is no valid reply for down-after.
	CauseDown Cause = "down"
	// CauseCrash is a port that refused connections for crash-down-after.
	CauseCrash Cause = "crash"
	// CauseExit is a master whose process `sentineld run` has reported ended.
	CauseExit Cause = "exit"
	// CauseAuth is a master that refused the agent's credentials for down-after.
	CauseAuth Cause = "auth"
	// CauseRole is a master that keeps reporting itself a replica.
	CauseRole Cause = "role"
	// CauseDataLoss is a master that came back with less than a replica holds.
	CauseDataLoss Cause = "data-loss"
	// CauseManual is an operator's request.
	CauseManual Cause = "manual"
	// CauseAdopted is a switch that someone else made.
	CauseAdopted Cause = "adopted"
)

// Vote says that one watcher sees the master down.
type Vote struct {
	Voter string `json:"voter"`
	Cause Cause  `json:"cause"`
	// Term is the Raft term in which the vote was last cast. Only votes of the
	// current term authorize a failover, so a group that was restarted does not
	// act on the old votes in its log.
	Term uint64 `json:"term"`
}

// VoteOf returns the vote of one watcher.
func (m *Master) VoteOf(voter string) (Vote, bool) {
	if i := slices.IndexFunc(m.Votes, func(v Vote) bool { return v.Voter == voter }); i >= 0 {
		return m.Votes[i], true
	}
	return Vote{}, false
}

// CurrentVotes returns the votes that were cast in term.
func (m *Master) CurrentVotes(term uint64) []Vote {
	return slices.DeleteFunc(slices.Clone(m.Votes), func(v Vote) bool { return v.Term != term })
}

// Ballot casts a vote, or withdraws it if Cause is empty.
type Ballot struct {
	Ref
	Cause Cause `json:"cause,omitempty"`
}

// Cast records one watcher's ballots. Those with an outdated Ref are ignored.
type Cast struct {
	Voter   string   `json:"voter"`
	Ballots []Ballot `json:"ballots"`
}

func (Cast) kind() string { return "cast" }

func (cmd Cast) apply(c *change) error {
	for _, b := range cmd.Ballots {
		m := c.Master(b.Name)
		if m == nil || m.Ref() != b.Ref {
			continue
		}
		if !c.HasMember(cmd.Voter) && !slices.ContainsFunc(m.Sentinels, func(s Sentinel) bool { return s.ID == cmd.Voter }) {
			return ErrInvalid.with("the voter is not a member of the group")
		}
		m = c.edit(m)
		m.dropVote(cmd.Voter)
		if b.Cause != "" {
			m.Votes = append(m.Votes, Vote{Voter: cmd.Voter, Cause: b.Cause, Term: c.term})
		}
		c.updateODown(m)
	}
	return nil
}

// Withdraw removes every vote of a member that has gone silent.
type Withdraw struct {
	Voter string `json:"voter"`
}

func (Withdraw) kind() string { return "withdraw" }

func (cmd Withdraw) apply(c *change) error {
	for m := range c.Masters() {
		if _, voted := m.VoteOf(cmd.Voter); voted {
			m = c.edit(m)
			m.dropVote(cmd.Voter)
			c.updateODown(m)
		}
	}
	return nil
}

func (m *Master) dropVote(voter string) {
	m.Votes = slices.DeleteFunc(m.Votes, func(v Vote) bool { return v.Voter == voter })
}

// updateODown announces a change of ODOWN after the votes or the quorum changed.
func (c *change) updateODown(m *Master) {
	switch was := m.ODownSince != 0; {
	case m.ODown() && !was:
		m.ODownSince = max(c.now, 1)
		c.emit(m.Event(EventODown, fmt.Sprintf("#quorum %d/%d", len(m.Votes), m.Settings.Quorum)))
	case !m.ODown() && was:
		m.ODownSince = 0
		c.emit(m.Event(EventODownOver, ""))
	}
}
