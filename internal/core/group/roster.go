package group

import (
	"cmp"
	"slices"
	"time"

	"sentineld/fsm"
)

const (
	// MaxMembers bounds a group. More than seven voters only slow it down.
	MaxMembers = 32
	// smallestGroup is the size below which no member is removed without an operator.
	smallestGroup = 3
	// replaceAfter is the silence after which a voter gives its place to a new agent.
	replaceAfter = 2 * time.Second
	// surplusAfter is the silence after which a member that adds nothing to the group's tolerance
	// of faults is removed: a non-voter, or a voter of an even-sized group.
	surplusAfter = 10 * time.Second
)

// Roster is what a leader knows of its group's members at one moment.
type Roster struct {
	Settings Settings
	State    *fsm.State
	// Seats are the servers of the latest configuration, the leader included.
	Seats []Seat
}

// Seat is one member as its leader sees it.
type Seat struct {
	fsm.Member
	Voter bool
	// Alive says that it has answered lately. Silence is how long it has not answered this leader.
	Alive   bool
	Silence time.Duration
}

func (r Roster) seat(id string) (Seat, bool) {
	if i := slices.IndexFunc(r.Seats, func(s Seat) bool { return s.ID == id }); i >= 0 {
		return r.Seats[i], true
	}
	return Seat{}, false
}

func (r Roster) voters() []Seat {
	return slices.DeleteFunc(slices.Clone(r.Seats), func(s Seat) bool { return !s.Voter })
}

// Admit reports whether an applicant is new, and so has to be added as a non-voter.
func (r Roster) Admit(applicant fsm.Member) (isNew bool, err error) {
	if !ValidID(applicant.ID) || applicant.Addr.IsZero() {
		return false, Refusal("a member needs an ID and an address")
	}
	if _, seated := r.seat(applicant.ID); seated {
		return false, nil
	}
	if len(r.Seats) >= MaxMembers {
		return false, Refusal("the group is full with %d members: remove one first", MaxMembers)
	}
	return true, nil
}

// Replaces returns the voter, if any, whose place a member takes when it gets its vote. Adding
// to a group with a dead voter would raise the majority without raising the number alive.
//
// waited is the time since it first asked, when the leader made every live voter answer. A voter
// that has been silent since then, but not yet for replaceAfter, leaves the answer undecided.
func (r Roster) Replaces(id string, waited time.Duration) (dead string, decided bool) {
	applicant, _ := r.seat(id)
	silent := slices.DeleteFunc(r.voters(), func(v Seat) bool { return v.Silence <= min(waited, replaceAfter) })
	if len(silent) == 0 {
		return "", true
	}
	if i := slices.IndexFunc(silent, func(v Seat) bool { return v.Addr == applicant.Addr }); i >= 0 {
		return silent[i].ID, true
	}
	if longest := slices.MaxFunc(silent, func(a, b Seat) int { return cmp.Compare(a.Silence, b.Silence) }); longest.Silence > replaceAfter {
		return longest.ID, true
	}
	return "", false
}

// Gone reports whether a member has stopped answering.
func (r Roster) Gone(s Seat) bool { return !s.Alive && s.Silence > r.Settings.Heartbeat }

// Expired returns a member to remove for its silence, if there is one. A voter of a group of
// even size goes early: four with one dead survive no further loss, and three do.
func (r Roster) Expired() (Seat, bool) {
	floor := max(smallestGroup, r.State.Size)
	for m := range r.State.Masters() {
		floor = max(floor, m.Settings.Quorum)
	}
	voters, deadAfter := len(r.voters()), r.Settings.DeadAfter
	for _, s := range r.Seats {
		due := s.Silence > surplusAfter
		if s.Voter {
			due = (s.Silence > deadAfter || due && voters%2 == 0) && deadAfter > 0 && voters > floor
		}
		if due && r.Gone(s) {
			return s, true
		}
	}
	return Seat{}, false
}

// MayRemove refuses an operator's removal that would leave no majority alive.
func (r Roster) MayRemove(id string) error {
	rest := slices.DeleteFunc(r.voters(), func(v Seat) bool { return v.ID == id })
	alive := len(slices.DeleteFunc(slices.Clone(rest), func(v Seat) bool { return !v.Alive }))
	switch {
	case len(rest) == 0:
		return Refusal("the last member cannot leave its group: stop it instead")
	case alive <= len(rest)/2:
		return Refusal("only %d of the other %d voters are alive, which is no majority: remove or replace the dead ones first", alive, len(rest))
	}
	return nil
}

// Record returns the command that brings the state's list of members up to date, if it is not.
// It raises the recorded size towards the expected one as voters arrive, and never lowers it.
func (r Roster) Record() (cmd fsm.SetMembers, needed bool) {
	return r.record(max(r.State.Size, min(r.Settings.Expect, len(r.voters()))))
}

// RecordShrunk is Record after an operator's removal, which lowers the size on purpose.
func (r Roster) RecordShrunk() (cmd fsm.SetMembers, needed bool) {
	return r.record(min(r.State.Size, len(r.voters())))
}

func (r Roster) record(size int) (cmd fsm.SetMembers, needed bool) {
	cmd.Size = size
	for _, s := range r.Seats {
		cmd.Members = append(cmd.Members, s.Member)
	}
	return cmd, r.State.Size != size || !slices.Equal(r.State.Members, cmd.Members)
}
