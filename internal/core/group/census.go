package group

import (
	"cmp"
	"slices"
	"time"
)

// census is what a member without a leader knows of its group's voters.
// docs/regrouping.md gives the argument for the rules in this file.
type census struct {
	// present counts the voters that answer, and live all agents that would join a new group.
	// Both include this agent.
	present, live int
	absent        []absentVoter
	// slow counts the absent voters that answered within the last round of hellos.
	slow int
	// unreachable counts the watchers that say hello and cannot be talked to.
	unreachable int
	// heardEverywhere is that of the [Observation].
	heardEverywhere bool
	// helloRound is the time in which every running agent says hello, and after is [Settings.RegroupAfter].
	helloRound, after time.Duration
}

// absentVoter is a voter that does not answer as a member of the group.
type absentVoter struct {
	// silence is the time since its last answer or hello, as far as this agent was watching.
	silence time.Duration
	// replaced is set if an agent that is not this voter answers at its address, or if it has left the group.
	replaced bool
}

func (c census) majority() int { return (c.present+len(c.absent))/2 + 1 }

// shortestSilence returns how long all absent voters have been silent.
func (c census) shortestSilence() time.Duration {
	if len(c.absent) == 0 {
		return 0
	}
	return slices.MinFunc(c.absent, func(a, b absentVoter) int { return cmp.Compare(a.silence, b.silence) }).silence
}

// majoritySilent reports whether no majority answers, and every absent voter has been silent for the full wait.
func (c census) majoritySilent() bool {
	return c.present < c.majority() && c.shortestSilence() >= max(c.after, c.helloRound)
}

// majorityAccountedFor reports whether a majority of the voters is present or has been replaced.
// The rest may still run elsewhere, but are too few to elect a leader or to regroup.
func (c census) majorityAccountedFor() bool {
	accounted := c.present
	for _, a := range c.absent {
		if a.replaced && a.silence >= c.helloRound {
			accounted++
		}
	}
	return accounted >= c.majority()
}

// obstacle returns what keeps the live agents from founding a group in place of this one.
func (c census) obstacle() Obstacle {
	switch {
	case c.present+c.slow >= c.majority():
		return MayElect
	case c.live < c.majority():
		return Minority
	case c.unreachable >= c.majority():
		return OutOfReach
	case c.majorityAccountedFor():
		return NoObstacle
	case !c.majoritySilent():
		return StillHeard
	case !c.heardEverywhere:
		return CannotHearAll
	}
	return NoObstacle
}
