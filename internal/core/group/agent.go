package group

import (
	"time"

	"sentineld/fsm"
)

// pace is how often an agent takes a step, and how often it asks each contact.
type pace struct{ step, ask time.Duration }

const (
	// hurryFor is how long an agent that is not a ready voter keeps to the quick pace.
	hurryFor = 30 * time.Second
	// longestStep is the most time between two steps of an agent that was not stalled.
	longestStep = 2 * time.Second
)

// Agent keeps one agent in a group: it joins or founds one, and decides when to leave it for
// another. It is not safe for concurrent use.
type Agent struct {
	settings Settings
	started  time.Time
	// settled is when the agent was last a ready voter, or else when it started.
	settled time.Time

	contacts contacts
	// hellos holds when each watcher last said hello.
	hellos     map[string]time.Time
	promise    promise
	succession succession

	// forming is for an agent without a group, and membership for one that has one. Each starts
	// empty whenever the agent moves.
	forming    forming
	membership membership
	// recovered is set while the agent is alone with a recovered state. If it joins another
	// group, its settings go along.
	recovered bool
}

// NewAgent returns an agent whose process starts now.
func NewAgent(settings Settings, now time.Time) *Agent {
	return &Agent{settings: settings, started: now, settled: now, hellos: map[string]time.Time{}}
}

// Step returns what to do now, and the time after which to take the next step at the latest.
func (a *Agent) Step(o Observation) (actions []Action, pause time.Duration) {
	a.succession.noteReach(o.Reached, a.longBreak(o.HelloPeriod))
	a.keepContacts(o.Self)
	pace := a.pace(o.Self)
	actions = a.contacts.due(o.Now, pace.ask)
	switch original := a.original(o.ID); {
	case !original.IsZero():
		actions = append(actions, NewID{Original: original})
	case o.Raft.Group == "":
		actions = append(actions, a.form(o)...)
	case !o.Leaving:
		actions = append(actions, a.stay(o)...)
	}
	return actions, pace.step
}

// HasNews reports whether something has been heard or answered that the next step should not wait for.
func (a *Agent) HasNews() bool { return a.contacts.news }

func (a *Agent) pace(self Self) pace {
	switch {
	case self.Ready():
		a.settled = self.Now
		return pace{step: time.Second, ask: 2 * time.Second}
	case self.Now.Sub(a.settled) < hurryFor:
		return pace{step: 50 * time.Millisecond, ask: 200 * time.Millisecond}
	}
	return pace{step: time.Second, ask: time.Second}
}

// keepContacts keeps the addresses of -join, and of the peers, among the contacts for as long
// as the agent may need another group.
func (a *Agent) keepContacts(self Self) {
	if self.Ready() && len(self.Raft.Voters) > 1 {
		return
	}
	for _, addr := range a.settings.Join {
		a.contacts.add(self.Now, addr, "", true)
	}
	if self.Ready() {
		return
	}
	for _, peer := range a.Peers(self) {
		a.contacts.add(self.Now, peer.Addr, "", false)
	}
}

// Peers returns the other members or, while the view is provisional, the agents that answer.
func (a *Agent) Peers(self Self) (peers []fsm.Member) {
	if !self.Provisional {
		return self.Peers
	}
	sightings, _ := a.Sightings(self)
	for _, other := range sightings {
		peers = append(peers, other.Member)
	}
	return peers
}

// Hindrance returns why a commit has just failed, or would.
func (a *Agent) Hindrance(self Self) Hindrance {
	switch {
	case self.Raft.Group == "":
		return a.forming.hindrance
	case self.Provisional:
		return Joining
	case a.Replaced(self.Now, self.View, self.HelloPeriod):
		return Replaced
	case !self.Raft.hasLeader():
		return NoLeader
	}
	return CannotCommit
}

// AsProvisional returns state without what belongs to its group: members, votes and failovers under way.
func AsProvisional(state *fsm.State) *fsm.State {
	provisional, _ := fsm.New().Apply(fsm.Entry{Command: state.Export()})
	return provisional
}
