package group

import (
	"cmp"
	"encoding/hex"
	"slices"
)

const (
	// IDBytes is the length of an agent's or a group's random ID.
	IDBytes = 20
	// maxLeft is how many groups one ID may have voted in and left.
	maxLeft = 16
)

// ValidID reports whether id has the form of an agent's or a group's ID.
func ValidID(id string) bool {
	raw, err := hex.DecodeString(id)
	return err == nil && len(raw) == IDBytes
}

// Identity says who an agent is. It lives and dies with the data directory.
type Identity struct {
	Format int    `json:"format"`
	ID     string `json:"id"`
	Group  string `json:"group,omitempty"`
	// Voter is saved before the agent asks for a vote. From then on the group relies on its log.
	Voter bool `json:"voter,omitempty"`
	// Replaces is the group in whose place this agent's group was founded.
	Replaces string `json:"replaces,omitempty"`
	// Recovered makes the agent found its next group alone and at once.
	Recovered bool `json:"recovered,omitempty"`
	// Left lists the groups whose log and votes the agent has thrown away as a voter. They
	// may still count on this ID to remember both, so it must never appear in them again.
	Left []string `json:"left,omitempty"`
}

// Enter begins a membership.
func (id *Identity) Enter(group, replaces string) {
	id.Group, id.Replaces, id.Voter = group, replaces, false
}

// BecomeVoter records that the group may rely on this agent's log.
func (id *Identity) BecomeVoter() { id.Voter, id.Recovered = true, false }

// Leave ends the membership, and with it the log.
func (id *Identity) Leave() {
	if id.Voter {
		id.Left = append(slices.Clip(id.Left), id.Group)
	}
	id.Group, id.Voter, id.Recovered = "", false, false
}

// Recover ends the membership, and has the agent found a group that replaces the old one.
func (id *Identity) Recover() {
	id.Replaces = cmp.Or(id.Group, id.Replaces)
	id.Leave()
	id.Recovered = true
}

// mayEnter reports whether the agent may join a group under this ID.
func (id Identity) mayEnter(group string) bool {
	return len(id.Left) < maxLeft && !slices.Contains(id.Left, group)
}
