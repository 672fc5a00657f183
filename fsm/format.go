package fsm

import (
	"bytes"
	"fmt"
)

// An agent stops at a log entry or a snapshot that it cannot read. So each is written in the
// lowest format that holds it, and the leader commits one of a newer format only after an
// [Upgrade], for which every member must read it.
//
// Whatever a format added says so where it is declared:
//   - A field has the tag `format:"3"`, and is left out of the JSON while it is zero.
//   - A field of [Settings] also names its option, as in `format:"3" option:"some-option"`.
//   - A command, or a type with a new value, has a method `format() int`.
//
// Agents of two releases must make the same of one entry. So an entry of an older format may
// fill a newer field, or be applied by a newer rule, only if [State.Format] allows it.

// UnaskedFormat is the format that a group moves to by itself, once every member reads it.
// It moves to a newer one only when a change needs that, because there is no way back.
const UnaskedFormat = 2

// Upgrade lets the group use a newer format from now on.
type Upgrade struct {
	Format int `json:"format"`
	// For names the option, field or command that first needed the format.
	For string `json:"for,omitempty" format:"3"`
}

func (Upgrade) kind() string    { return "upgrade" }
func (cmd Upgrade) format() int { return min(max(2, cmd.Format), FormatVersion) }

func (cmd Upgrade) apply(c *change) error {
	if cmd.Format > FormatVersion {
		return ErrInvalid.with("this release does not know that format")
	}
	if cmd.Format > c.Upgraded {
		before := c.State
		c.Upgraded, c.UpgradedFor = cmd.Format, cmd.For
		c.emit(c.formatEvents(&before)...)
	}
	return nil
}

// formatEvents announces that the group has closed the way back to an older release since old.
func (s *State) formatEvents(old *State) []Event {
	if s.Format() <= max(old.Format(), UnaskedFormat) {
		return nil
	}
	return []Event{{Type: EventFormat, Detail: fmt.Sprintf("%d for %s", s.Format(), s.UpgradedFor)}}
}

// Format returns the newest format that the group may use.
func (s *State) Format() int { return max(1, s.Upgraded) }

// FormatOf returns the lowest format that holds cmd.
func FormatOf(cmd Command) int { return needOf(cmd).format }

// UpgradeFor returns what to commit for e, and the upgrade that must come before it, if any.
// A command raises the format past [UnaskedFormat] only if its newer part would change the
// state: not if it is refused, sets a default, or imports a master that the group knows.
func (s *State) UpgradeFor(e Entry) (Command, *Upgrade, error) {
	cmd, need := e.Command, needOf(e.Command)
	switch {
	case need.format <= s.Format():
		return cmd, nil, nil
	case need.format <= UnaskedFormat:
		return cmd, &Upgrade{Format: need.format}, nil
	}
	upgrade := &Upgrade{Format: need.format, For: need.what}
	raised, _ := s.Apply(Entry{Command: *upgrade})
	with, out := raised.Apply(e)
	if out.Err != nil {
		return nil, nil, out.Err
	}
	e.Command = InFormat(cmd, need.format-1)
	if FormatOf(e.Command) < need.format {
		if without, out := s.Apply(e); out.Err == nil && with.sameAs(without, *upgrade) {
			return s.UpgradeFor(e)
		}
	}
	return cmd, upgrade, nil
}

// sameAs reports whether the upgrade is all that s has and other lacks.
func (s *State) sameAs(other *State, upgrade Upgrade) bool {
	other, _ = other.Apply(Entry{Index: s.Index, Command: upgrade})
	a, errA := s.Snapshot()
	b, errB := other.Snapshot()
	return errA == nil && errB == nil && bytes.Equal(a, b)
}

// InFormat1 returns a [Set] or an [Import] without what format 1 cannot hold, and any other command as it is.
func InFormat1(cmd Command) Command {
	switch cmd.(type) {
	case Set, Import:
		return InFormat(cmd, 1)
	}
	return cmd
}

// InFormat1 returns the import without what format 1 cannot hold.
func (cmd Import) InFormat1() Import { return InFormat(cmd, 1) }
