package group

import (
	"slices"
	"time"

	"sentineld/fsm"
)

// Settings are fixed for the life of an agent.
type Settings struct {
	// Join lists agents to contact.
	Join []fsm.Addr
	// Expect is how many agents must find each other to found a group, and the size below
	// which dead members are not removed. Zero derives it from the quorums.
	Expect int
	// Discovery lets the agent form a group with those that it only knows from hellos.
	Discovery bool
	// Heartbeat is the silence after which followers replace their leader.
	Heartbeat time.Duration
	// DeadAfter is the silence after which a voter may be removed. Zero is never.
	DeadAfter time.Duration
	// RegroupAfter is how long a voter must be silent to count as lost for good, if no new
	// agent has its address. Zero turns regrouping off.
	RegroupAfter time.Duration
}

// LeaderWait is how long a request waits for a leader: several elections.
func (s Settings) LeaderWait() time.Duration { return max(8*s.Heartbeat, 2*time.Second) }

// Self is what an agent knows of itself at one moment.
type Self struct {
	Now time.Time
	fsm.Member
	// View is the state that it shows. That is Provisional until it has caught up with a group.
	View        *fsm.State
	Provisional bool
	// HelloPeriod is the time between two hellos of an agent.
	HelloPeriod time.Duration
	// Peers are the other members in View, at the addresses where they were last heard of.
	Peers []fsm.Member
	// Raft is the zero value while the agent has no group.
	Raft Raft
}

// helloRound is the time in which every agent that runs says hello, with a margin.
func (s Self) helloRound() time.Duration { return HelloRound(s.HelloPeriod) }

// HelloRound is the time in which every agent that runs says hello, with a margin.
func HelloRound(period time.Duration) time.Duration { return period * 5 / 4 }

// Knows reports whether an agent is this one or a member, and is known to be at its address.
func (s Self) Knows(agent fsm.Member) bool {
	same := func(m fsm.Member) bool { return m.ID == agent.ID && m.Addr == agent.Addr }
	return same(s.Member) || slices.ContainsFunc(s.Peers, same)
}

// Ready reports whether the agent is a voter that has a leader and has caught up.
func (s Self) Ready() bool { return s.Raft.CaughtUp && s.Raft.hasLeader() && s.Raft.isVoter(s.ID) }

// Raft is what an agent's Raft instance shows.
type Raft struct {
	Group, Replaces string
	// Leader is the zero value while there is none, which has been so for Leaderless.
	Leader     fsm.Member
	Leaderless time.Duration
	// Voters are those of the latest configuration in the log. Admitted says that it has this agent.
	Voters   []fsm.Member
	Admitted bool
	// Recorded is this agent as the group's state has it.
	Recorded fsm.Member
	// CaughtUp says that the view follows the group's log.
	CaughtUp bool
}

func (r Raft) hasLeader() bool { return r.Leader.ID != "" }

func (r Raft) isVoter(id string) bool {
	return slices.ContainsFunc(r.Voters, func(voter fsm.Member) bool { return voter.ID == id })
}

// Observation is all that a step decides from.
type Observation struct {
	Self
	Identity Identity
	// Leaving is set while an operator takes the agent out of its group.
	Leaving bool
	// Reached is when a Redis node last answered.
	Reached time.Time
	// HeardEveryone says that all who listen on the hello channels have said hello. It is
	// read only while the agent has no group.
	HeardEveryone bool
	// HeardEverywhere says that the agent has listened on every node, for a round of hellos
	// since [Agent.ListenSince]. It is read only while the group has no leader.
	HeardEverywhere bool
}
