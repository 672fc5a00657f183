package group

import (
	"fmt"
	"slices"

	"sentineld/fsm"
)

// Refusal returns the error with which an operator's change to the group is refused.
func Refusal(format string, args ...any) error {
	return fsm.Error{Code: "membership", Message: fmt.Sprintf(format, args...)}
}

// Recover returns how to found a group alone at an operator's request, which [Agent.MayRecover] has allowed.
func (a *Agent) Recover(o Observation) []Action { return a.replace(o, Recovering) }

// MayRecover refuses what the agent can see to be a mistake.
func (a *Agent) MayRecover(self Self) error {
	r := self.Raft
	sightings, _ := a.Sightings(self)
	if i := slices.IndexFunc(sightings, Sighting.inWorkingGroup); i >= 0 {
		return Refusal("the agent at %s is in a group that has a leader, so there is nothing to recover: see `sentineld status`", sightings[i].Addr)
	}
	if r.Group == "" {
		if i := slices.IndexFunc(sightings, func(other Sighting) bool { return other.eligible && other.Applied > 0 }); i >= 0 {
			return Refusal("this agent has no group's state: recover the survivor at %s instead", sightings[i].Addr)
		}
		return nil
	}
	if r.hasLeader() {
		return Refusal("the group has a leader, so there is nothing to recover")
	}
	if i := slices.IndexFunc(sightings, func(other Sighting) bool { return other.Group == r.Group && other.Applied > self.View.Index }); i >= 0 {
		return Refusal("the survivor at %s has a newer state: recover that one instead", sightings[i].Addr)
	}
	running := 0
	for _, voter := range r.Voters {
		if voter.ID == self.ID || self.Now.Sub(a.hellos[voter.ID]) < self.helloRound() {
			running++
		}
	}
	if running > len(r.Voters)/2 {
		return Refusal("%d of the %d voters still say hello on the Redis nodes, so they are cut off and not lost: "+
			"fix the network or the passwords, or stop the others first", running, len(r.Voters))
	}
	return nil
}
