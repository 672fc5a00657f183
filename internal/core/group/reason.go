package group

// Departure is why an agent gives up its group.
type Departure int

// The departures.
const (
	NeverAdmitted Departure = iota + 1
	AddressesTaken
	Superseded
	LargerGroup
	Alone
	OthersAtWork
	Regrouping
	Recovering
)

func (d Departure) String() string {
	return [...]string{
		NeverAdmitted:  "it never admitted this agent",
		AddressesTaken: "the agents at its members' addresses have founded another",
		Superseded:     "a new group has been founded in its place",
		LargerGroup:    "a larger group of this deployment has a member on record at this agent's address",
		Alone:          "this agent is alone in it, and another group answers",
		OthersAtWork:   "most of its voters are gone, and another group watches its masters",
		Regrouping:     "most of its voters are gone, so the remaining agents start a new one from this agent's state",
		Recovering:     "an operator asked for it to be recovered",
	}[d]
}

// Obstacle is why a member without a leader does not found a new group.
type Obstacle int

// The obstacles.
const (
	NoObstacle Obstacle = iota
	MayElect
	Minority
	StillHeard
	CannotHearAll
	OutOfReach
	RegroupOff
	NotNewest
	OtherGroup
)

func (o Obstacle) String() string {
	return [...]string{
		NoObstacle:    "none",
		MayElect:      "a majority of the voters answers, and can elect a leader",
		Minority:      "the agents that answer are fewer than a majority of the group: start new ones",
		StillHeard:    "the missing voters have not been silent for long enough",
		CannotHearAll: "this agent cannot hear the hellos on every Redis node, so the missing voters may only be cut off",
		OutOfReach:    "agents that this one cannot talk to say hello, and may be the rest of the group",
		RegroupOff:    "a surviving member has regroup-after-milliseconds 0, or runs a release that does not regroup",
		NotNewest:     "another member has a newer state, and starts the new group",
		OtherGroup:    "another group answers, which this agent is to join",
	}[o]
}

// Hindrance is why an agent cannot take part in a failover now. Its text names no master and
// no address, so anyone may read it.
type Hindrance int

// The hindrances.
const (
	// Settling, TooFewAgents, CannotTalk and GroupLeaderless keep an agent without a group.
	Settling Hindrance = iota
	TooFewAgents
	CannotTalk
	GroupLeaderless
	// Joining lasts from the start of Raft until the agent has caught up.
	Joining
	NoLeader
	// CannotCommit is a group with a leader that no majority answers, or whose log is stuck.
	CannotCommit
	// Replaced and Listening are why a leader with a majority changes no role.
	Replaced
	Listening
)

func (h Hindrance) Error() string {
	return [...]string{
		Settling:        "the agents are still forming their group",
		TooFewAgents:    "too few agents have found each other to form a group: start more, or see bootstrap-expect",
		CannotTalk:      "no group is formed while other agents say hello and cannot be talked to: check passwords, TLS and firewalls",
		GroupLeaderless: "this agent waits to join a group that has no leader",
		Joining:         "this agent is still joining its group",
		NoLeader:        "the group has no leader",
		CannotCommit:    "the group cannot commit",
		Replaced:        "a member has founded a new group in place of this one",
		Listening:       "this agent was away, and first listens for a group that may have replaced its own",
	}[h]
}
