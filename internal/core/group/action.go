package group

import "sentineld/fsm"

// Action is something for the driver to do. It does a step's actions in order, and drops the
// rest after one that fails: the next step decides anew.
type Action interface{ isAction() }

// Ask has the agent at Addr describe itself, in the background. The outcome goes to [Agent.Answered].
type Ask struct {
	Addr fsm.Addr
	// Listed says that this agent was told to join the other, and did not merely hear of it.
	Listed bool
}

// Canvass asks each of the others for its promise to join a group that this agent founds.
// If all give it within [CanvassTime], the driver calls [Agent.Promised].
type Canvass struct {
	Others []Sighting
	// Replaces is the group in whose place the new one is founded, if there is one.
	Replaces string
}

// Found starts a group with a new ID and an empty log, in which this agent is the only voter.
type Found struct {
	Replaces string
	// InSight counts the agents that are expected to be in it. It is zero for a recovered state.
	InSight int
}

// Enter starts Raft with an empty log, for the group that another agent is in.
type Enter struct{ Through Sighting }

// Apply asks the leader to take this agent in as a non-voter, or to note its new address.
type Apply struct{ Leader string }

// CatchUp offers the provisional masters to the group, and then makes the group's state the view.
type CatchUp struct {
	// Overwrite makes this agent's settings replace the group's.
	Overwrite bool
}

// SaveIdentity writes the identity to disk.
type SaveIdentity struct{ Identity Identity }

// AskVote asks the leader to make this agent a voter.
type AskVote struct{}

// GiveUp stops Raft without asking the group. The driver then saves what [GiveUp.Keep] leaves of
// the view as the provisional state, and after that Identity.
type GiveUp struct {
	Why      Departure
	Identity Identity
}

// Keep returns what the agent takes along. It is applied once Raft has stopped, so nothing is missed.
func (g GiveUp) Keep(view *fsm.State) *fsm.State {
	if g.Identity.Recovered {
		return AsSeed(view)
	}
	return AsProvisional(view)
}

// NewID starts the agent afresh under a new ID, with its masters as its provisional state.
type NewID struct {
	// Original is where an older process with the same ID answers. If it is zero, the agent
	// is about to return to a group whose log it has thrown away.
	Original fsm.Addr
}

// Report tells the operator why the agent does not regroup.
type Report struct{ Obstacle Obstacle }

func (Ask) isAction()          {}
func (Canvass) isAction()      {}
func (Found) isAction()        {}
func (Enter) isAction()        {}
func (Apply) isAction()        {}
func (CatchUp) isAction()      {}
func (SaveIdentity) isAction() {}
func (AskVote) isAction()      {}
func (GiveUp) isAction()       {}
func (NewID) isAction()        {}
func (Report) isAction()       {}
