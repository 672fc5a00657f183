package raftstore

import (
	"cmp"
	"errors"
	"slices"
	"time"
)

// The reasons for which the members of a group without a leader do not regroup.
var (
	errMayElect      = errors.New("a majority of the voters answers, and can elect a leader")
	errTooFew        = errors.New("the agents that answer are fewer than a majority of the group: start new ones")
	errStillHeard    = errors.New("the missing voters have not been silent for long enough")
	errCannotHearAll = errors.New("this agent cannot hear the hellos on every Redis node, so the missing voters may only be cut off")
	errOutOfReach    = errors.New("agents that this one cannot talk to say hello, and may be the rest of the group")
)

// census is what a member without a leader knows of its group's voters.
// docs/regrouping.md gives the argument for the rules in this file.
type census struct {
	// present counts the voters that answer, and live all agents that would join a new group. Both include this agent.
	present, live int
	absent        []absentVoter
	// slow counts the absent voters that answered within the last round of hellos.
	slow int
	// unreachable counts the watchers that say hello and cannot be talked to.
	unreachable int
	// helloRound is the time in which every running agent says hello, and after is [Config.RegroupAfter].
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

// obstacle returns nil if the live agents may bootstrap a group in place of this one.
// witnessed reports whether this agent listened for hellos on every Redis node throughout the silence.
func (c census) obstacle(witnessed func(silence time.Duration) bool) error {
	switch {
	case c.present+c.slow >= c.majority():
		return errMayElect
	case c.live < c.majority():
		return errTooFew
	case c.unreachable >= c.majority():
		return errOutOfReach
	case c.majorityAccountedFor():
		return nil
	case !c.majoritySilent():
		return errStillHeard
	case !witnessed(c.shortestSilence()):
		return errCannotHearAll
	}
	return nil
}
