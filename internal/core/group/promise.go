package group

import (
	"errors"
	"time"
)

const (
	promiseLife = 3 * time.Second
	// CanvassTime is how long a founder may take to collect promises. It leaves the others as
	// long again to join before their promises run out.
	CanvassTime = promiseLife / 2
)

// The reasons for which an agent does not promise.
var (
	errHasGroup = errors.New("this agent has a group")
	errPromised = errors.New("already promised")
)

// promise binds an agent to one founder, the agent that is about to found a group. Until it
// runs out, the agent promises nothing to another founder, itself included.
type promise struct {
	founder string
	until   time.Time
}

// Promise answers a founder's [Canvass]. A member promises only if its group has no leader, and
// is the one that the founder replaces.
func (a *Agent) Promise(self Self, founder, replaces string) error {
	if r := self.Raft; r.Group != "" && (r.Group != replaces || r.hasLeader()) {
		return errHasGroup
	}
	if a.promise.founder != founder && self.Now.Before(a.promise.until) {
		return errPromised
	}
	a.promise = promise{founder: founder, until: self.Now.Add(promiseLife)}
	return nil
}

func (a *Agent) canvass(self Self, others []Sighting, replaces string) []Action {
	if a.Promise(self, self.ID, replaces) != nil {
		return nil
	}
	return []Action{Canvass{Others: others, Replaces: replaces}}
}

// Promised returns what to do now that everyone in c has promised.
func (a *Agent) Promised(o Observation, c Canvass) []Action {
	switch {
	case o.Raft.Group != c.Replaces || o.Raft.hasLeader():
		return nil
	case c.Replaces != "":
		return a.replace(o, Regrouping)
	}
	a.begin(o.Now)
	return []Action{Found{InSight: len(c.Others) + 1}}
}
