package fsm

import (
	"slices"
	"testing"
)

func TestARegistrationChangesWhatItShouldAndARepeatNothing(t *testing.T) {
	a, b, c, alias := Addr{"a", 1}, Addr{"b", 1}, Addr{"c", 1}, Addr{"alias", 1}
	switched := Memory{ConfigEpoch: 4, Master: b, Replicas: []Addr{a, c}}
	for name, test := range map[string]struct {
		cmd     Register
		hasData bool
		// want lists the master first.
		want    []Addr
		stopped bool
	}{
		"a new node":                      {cmd: Register{Addr: b, Stopped: true}, want: []Addr{a, b}},
		"the master's end":                {cmd: Register{Addr: a, Stopped: true}, want: []Addr{a}, stopped: true},
		"a master that is leaving":        {cmd: Register{Addr: a, Leaving: "run"}, want: []Addr{a}},
		"a running node's other address":  {cmd: Register{Addr: alias}, want: []Addr{a}},
		"a start at such an address":      {cmd: Register{Addr: alias, Stopped: true}, want: []Addr{a, alias}},
		"a switch that the group forgot":  {cmd: Register{Addr: b, Stopped: true, Memory: switched}, want: []Addr{b, a, c}, stopped: true},
		"a memory after the group's data": {cmd: Register{Addr: b, Stopped: true, Memory: switched}, hasData: true, want: []Addr{a, b}},
	} {
		m := NewMaster("m", a, DefaultSettings(2))
		m.Aliases = []Addr{alias}
		if test.hasData {
			m.Lineage = []string{"id"}
		}
		test.cmd.Name = "m"
		before, _ := New().Apply(Entry{Index: 1, Command: Import{Masters: []*Master{m}}})
		after, out := before.Apply(Entry{Index: 2, Term: 1, At: 5, Command: test.cmd})
		got := after.Master("m")
		if out.Err != nil || !slices.Equal(got.Addrs(), test.want) || (got.Run.Stopped != 0) != test.stopped {
			t.Errorf("%s: got %+v, %v", name, got, out.Err)
		}
		if !test.cmd.Changes(m) || test.cmd.Changes(got) {
			t.Errorf("%s: it is not due at first, or is due again", name)
		}
		if export := after.Export(); FormatOf(export) != 2 || FormatOf(export.InFormat1()) != 1 {
			t.Errorf("%s: the state does not need format 2, or cannot do without", name)
		}
	}
}

func TestARecordFromBeforeAReplicasShutdownDoesNotUndoIt(t *testing.T) {
	m := NewMaster("m", Addr{"a", 1}, DefaultSettings(2))
	r := Replica{Node: Node{Addr: Addr{"b", 1}, RunID: "run"}}
	m.Replicas = []Replica{r}
	state := New()
	for i, cmd := range []Command{
		Import{Masters: []*Master{m}}, Register{Name: "m", Addr: r.Addr, Leaving: "run"},
		Register{Name: "m", Addr: r.Addr, Stopped: true}, Record{Ref: m.Ref(), Replicas: []Replica{r}},
	} {
		state, _ = state.Apply(Entry{Index: uint64(i + 1), At: Time(i + 1), Command: cmd})
	}
	if got := state.Master("m").Replicas[0].GoneSince; got != 3 {
		t.Errorf("it is gone since %d", got)
	}
}
