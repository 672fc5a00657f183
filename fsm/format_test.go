package fsm

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"testing"
	"time"
)

func TestOnlyWhatNeedsANewerFormatIsWrittenInIt(t *testing.T) {
	addr := Addr{Host: "127.0.0.1", Port: 1}
	plain, waiting, persisting := NewMaster("m", addr, DefaultSettings(1)), NewMaster("m", addr, DefaultSettings(1)), NewMaster("m", addr, DefaultSettings(1))
	waiting.Settings.WaitForData = WaitForever
	persisting.Replicas = []Replica{{Node: Node{Addr: Addr{Host: "127.0.0.1", Port: 2}, Disk: DiskAOF}}}
	for _, c := range []struct {
		cmd  Command
		want byte
	}{
		{Import{Masters: []*Master{plain}}, 1},
		{Import{Masters: []*Master{waiting}}, 2},
		{Import{Masters: []*Master{persisting}}, 2},
		{Import{Masters: []*Master{waiting, persisting}}.InFormat1(), 1},
		{Set{Options: []Option{{Name: "quorum", Value: "2"}}}, 1},
		{Set{Options: []Option{{Name: "wait-for-data-milliseconds", Value: "default"}}}, 2},
		{InFormat1(Set{Options: []Option{{Name: "quorum", Value: "2"}, {Name: "wait-for-data-milliseconds", Value: "1"}}}), 1},
		{Record{Master: &plain.Node}, 1},
		{Record{Replicas: persisting.Replicas}, 2},
		{Authorize{}, 1},
		{Authorize{Select: &Select{}}, 2},
		{InFormat(Record{Replicas: persisting.Replicas}, 1), 1},
		{Upgrade{Format: 2}, 2},
		{Upgrade{Format: 3}, 3},
	} {
		data, err := Encode(c.cmd, 0)
		if err != nil || data[0] != c.want {
			t.Errorf("%+v is in format %d, want %d (error %v)", c.cmd, data[0], c.want, err)
		}
		if state, out := New().Apply(Entry{Command: c.cmd}); out.Err == nil && dump(state)[0] != c.want {
			t.Errorf("the snapshot after %+v is in format %d, want %d", c.cmd, dump(state)[0], c.want)
		}
	}
}

// An agent of the older release would not fill the field, and would have a state of its own.
func TestNoEntryPutsMoreIntoTheStateThanItsFormatHolds(t *testing.T) {
	eachStep(t, func(before, after *State, e Entry, _ Outcome) error {
		if got := FormatOf(after.Export()); got > max(FormatOf(before.Export()), FormatOf(e.Command)) {
			return fmt.Errorf("the state is now in format %d: fill the new field only if c.Format() allows it", got)
		}
		return nil
	})
}

func TestInFormatChangesNothingThatTheFormatHolds(t *testing.T) {
	eachStep(t, func(_, after *State, e Entry, _ Outcome) error {
		if e.Index%20 != 0 {
			return nil // copying a whole state is slow
		}
		saved := dump(after)
		for _, cmd := range []Command{e.Command, after.Export()} {
			if same := InFormat(cmd, FormatOf(cmd)); !reflect.DeepEqual(same, cmd) {
				return fmt.Errorf("%#v became %#v", cmd, same)
			}
		}
		if FormatOf(InFormat(after.Export(), 1)) != 1 || !bytes.Equal(saved, dump(after)) {
			return errors.New("the export is not in format 1, or the state has changed")
		}
		return nil
	})
}

// resize stands for a command to which format 3 has added a field.
type resize struct {
	Name string `json:"name"`
	Size int    `json:"size,omitempty" format:"3"`
}

func (resize) kind() string { return "resize" }

func (cmd resize) apply(c *change) error {
	_, err := c.editNamed(cmd.Name)
	c.Size = max(c.Size, cmd.Size)
	return err
}

func TestOnlyAChangeThatNeedsItRaisesTheFormatPast2(t *testing.T) {
	state := New()
	for _, cmd := range []Command{Monitor{Name: "m", Addr: Addr{"127.0.0.1", 1}, Quorum: 1}, SetMembers{Size: 3}, Upgrade{Format: 2}} {
		state, _ = state.Apply(Entry{Index: state.Index + 1, Command: cmd})
	}
	for _, c := range []struct {
		why           string
		cmd, commit   Command
		raises, fails bool
	}{
		{why: "nothing new", cmd: resize{Name: "m"}, commit: resize{Name: "m"}},
		{why: "new, and without effect", cmd: resize{Name: "m", Size: 2}, commit: resize{Name: "m"}},
		{why: "new, and refused", cmd: resize{Name: "unknown", Size: 5}, fails: true},
		{why: "new", cmd: resize{Name: "m", Size: 5}, commit: resize{Name: "m", Size: 5}, raises: true},
	} {
		commit, upgrade, err := state.UpgradeFor(Entry{Command: c.cmd})
		if commit != c.commit || (upgrade != nil) != c.raises || (err != nil) != c.fails {
			t.Fatalf("%s: got %+v after %+v, error %v", c.why, commit, upgrade, err)
		}
		if upgrade == nil {
			continue
		}
		raised, out := state.Apply(Entry{Command: *upgrade})
		want := []Event{{Type: "+format", Detail: "3 for size"}}
		if _, again := raised.Apply(Entry{Command: *upgrade}); !reflect.DeepEqual(out.Events, want) || len(again.Events) > 0 {
			t.Errorf("the upgrade announced %v, and its repeat %v", out.Events, again.Events)
		}
		if missed := raised.Since(state).Events; !reflect.DeepEqual(missed, want) {
			t.Errorf("an agent that catches up announces %v", missed)
		}
	}
}

func TestTheWaitForDataDependsOnTheSettingAndTheDisk(t *testing.T) {
	for _, c := range []struct {
		value   Secret
		disk    Disk
		wait    time.Duration
		forever bool
	}{
		{"default", DiskUnknown, 3 * time.Minute, false},
		{"default", DiskRDB, 3 * time.Minute, false},
		{"default", DiskNone, 0, false},
		{"0", DiskAOF, 0, false},
		{"+1500", DiskNone, 1500 * time.Millisecond, false},
		{"Forever", DiskNone, 0, true},
	} {
		m := &Master{Node: Node{Disk: c.disk}, Settings: DefaultSettings(1)}
		err := m.Settings.Set(Option{Name: "wait-for-data-milliseconds", Value: c.value})
		if wait, forever := m.DataWait(); err != nil || wait != c.wait || forever != c.forever {
			t.Errorf("%s with disk %q: %v, %v (error %v)", string(c.value), c.disk, wait, forever, err)
		}
	}
	for _, bad := range []Secret{"", "-1", "1s", "never"} {
		if new(Settings).Set(Option{Name: "wait-for-data-milliseconds", Value: bad}) == nil {
			t.Errorf("%q was taken", string(bad))
		}
	}
}
