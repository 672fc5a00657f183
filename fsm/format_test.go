package fsm

import (
	"testing"
	"time"
)

func TestOnlyWhatNeedsFormat2IsWrittenInIt(t *testing.T) {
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
		{Upgrade{Format: 2}, 2},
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
