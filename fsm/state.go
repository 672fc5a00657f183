package fsm

import (
	"iter"
	"slices"

	iradix "github.com/hashicorp/go-immutable-radix/v2"
)

const (
	// MaxMasters is the most masters that a group may monitor.
	MaxMasters = 20000
	// MaxEpoch is the highest epoch accepted from outside. It leaves room to count on.
	MaxEpoch = 1 << 62

	// maxCountedEpoch is the highest that a state may hold.
	maxCountedEpoch = MaxEpoch + MaxEpoch/2

	maxRemoved = 1024
)

// State is the whole replicated state at one log index. It never changes.
type State struct {
	header
	masters *iradix.Tree[*Master]
}

// header is the part of the state that belongs to no master.
type header struct {
	// Index is the last log entry applied.
	Index uint64 `json:"index"`
	// Epoch is the highest epoch taken or heard of.
	Epoch   uint64   `json:"epoch"`
	Members []Member `json:"members,omitempty"`
	// Size is the number of voters that the group should have.
	Size int `json:"size,omitempty"`
	// Removed names the masters that were removed, so that a stale file cannot bring them back.
	Removed []string `json:"removed,omitempty"`
	// Places holds the zones that agents and nodes were started with.
	Places []Place `json:"places,omitempty" format:"3"`
	// Drained lists the hosts that are to be switched off.
	Drained []string `json:"drained,omitempty" format:"3"`
	// Upgraded is the format of the last [Upgrade], or zero.
	Upgraded int `json:"upgraded,omitempty" format:"2"`
	// UpgradedFor is that upgrade's [Upgrade.For].
	UpgradedFor string `json:"upgraded_for,omitempty" format:"3"`
}

// New returns the empty state.
func New() *State { return &State{masters: iradix.New[*Master]()} }

// Master returns the named master, or nil.
func (s *State) Master(name string) *Master {
	m, _ := s.masters.Get([]byte(name))
	return m
}

// Len returns the number of masters.
func (s *State) Len() int { return s.masters.Len() }

// Masters yields every master in the order of their names.
func (s *State) Masters() iter.Seq[*Master] {
	return func(yield func(*Master) bool) {
		s.masters.Root().Walk(func(_ []byte, m *Master) bool { return !yield(m) })
	}
}

// Command is a change to the state. This package defines all of them.
type Command interface {
	// kind is the command's name in the log.
	kind() string
	// apply makes the change. After an error, whatever it did is discarded.
	apply(c *change) error
}

// Entry is a command with its place in the log. Term is zero for the
// provisional commands of an agent that has no group yet.
type Entry struct {
	Index   uint64
	Term    uint64
	At      Time
	Command Command
}

// Outcome is what applying an entry came to.
type Outcome struct {
	// Err is an [Error] if the command was refused. Nothing changed then.
	Err error
	// Epoch is the epoch that an Authorize took.
	Epoch uint64
	// Changed names the masters that were added, changed or removed.
	Changed []string
	Events  []Event
}

// Apply returns the state after e.
func (s *State) Apply(e Entry) (*State, Outcome) {
	c := change{State: *s, term: e.Term, now: e.At, edited: map[string]*Master{}}
	if err := e.Command.apply(&c); err != nil {
		c = change{State: *s, outcome: Outcome{Err: err}}
	}
	next := c.State
	next.Index = e.Index
	return &next, c.outcome
}

// change is a state under construction.
type change struct {
	State
	term    uint64
	now     Time
	edited  map[string]*Master
	outcome Outcome
}

// edit returns a copy of m that is part of the new state and may be changed.
func (c *change) edit(m *Master) *Master {
	if own := c.edited[m.Name]; own != nil {
		return own
	}
	own := m.clone()
	c.edited[m.Name] = own
	c.masters, _, _ = c.masters.Insert([]byte(m.Name), own)
	c.outcome.Changed = append(c.outcome.Changed, m.Name)
	return own
}

// editNamed is edit for a master that may not exist.
func (c *change) editNamed(name string) (*Master, error) {
	m := c.Master(name)
	if m == nil {
		return nil, ErrNoSuchMaster
	}
	return c.edit(m), nil
}

// editRef is edit for a master that must still be as ref describes it.
func (c *change) editRef(ref Ref) (*Master, error) {
	m, err := c.editNamed(ref.Name)
	if err == nil && m.Ref() != ref {
		return nil, ErrStale
	}
	return m, err
}

func (c *change) emit(events ...Event) { c.outcome.Events = append(c.outcome.Events, events...) }

// raiseEpoch moves the current epoch up to epoch, and never down.
func (c *change) raiseEpoch(epoch uint64) {
	if epoch > c.Epoch {
		c.Epoch = epoch
		c.emit(epochEvent(epoch))
	}
}

// Since returns the net effect of moving from old to s. An agent that catches
// up announces this instead of every step that it missed.
func (s *State) Since(old *State) Outcome {
	out := Outcome{Events: s.formatEvents(old)}
	if s.Epoch > old.Epoch {
		out.Events = append(out.Events, epochEvent(s.Epoch))
	}
	for was := range old.Masters() {
		if s.Master(was.Name) == nil {
			out.Changed = append(out.Changed, was.Name)
			out.Events = append(out.Events, was.Event(EventMonitorRemoved, ""))
		}
	}
	for m := range s.Masters() {
		was := old.Master(m.Name)
		if was == m {
			continue
		}
		out.Changed = append(out.Changed, m.Name)
		switch {
		case was == nil:
			out.Events = append(out.Events, m.monitorEvent())
		case was.Addr != m.Addr:
			out.Events = slices.Concat(out.Events, m.switchEvents(was.Addr))
		}
	}
	return out
}
