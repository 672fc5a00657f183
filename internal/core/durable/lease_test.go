package durable

import (
	"errors"
	"testing"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

func port(n int) fsm.Addr { return fsm.Addr{Host: "127.0.0.1", Port: n} }

// twoOfThree has the confirmers 1, 2 and 3, and 4 which is leaving.
func twoOfThree() (*fsm.Master, *observe.Info) {
	m := fsm.NewMaster("m", port(9), fsm.DefaultSettings(2))
	m.RunID, m.Settings.SyncReplicas, m.Promise = "run", 2, fsm.Promise{Version: 1, ReplID: "id", Need: 2, Least: 2}
	for n := 1; n <= 4; n++ {
		m.Promise.Confirmers = append(m.Promise.Confirmers, fsm.Confirmer{Listed: port(n), Leaving: n == 4})
	}
	return m, &observe.Info{IsMaster: true, RunID: "run", ReplID: "id", Syncs: 7}
}

func TestALeaseNeedsTheAcceptedMasterAndAnOpenPromise(t *testing.T) {
	for name, test := range map[string]struct {
		change func(*fsm.Master, *observe.Info)
		want   error
	}{
		"all is well":           {func(*fsm.Master, *observe.Info) {}, nil},
		"a failover has begun":  {func(m *fsm.Master, _ *observe.Info) { m.Failover = new(fsm.Failover) }, ErrSwitching},
		"the master restarted":  {func(_ *fsm.Master, i *observe.Info) { i.RunID = "other" }, ErrNotTheMaster},
		"it is shared":          {func(m *fsm.Master, _ *observe.Info) { m.Sentinels = []fsm.Sentinel{{}} }, ErrShared},
		"it is a replica":       {func(_ *fsm.Master, i *observe.Info) { i.IsMaster = false }, ErrNotTheMaster},
		"it has a new history":  {func(_ *fsm.Master, i *observe.Info) { i.ReplID = "other" }, ErrNoConfirmers},
		"the promise is closed": {func(m *fsm.Master, _ *observe.Info) { m.Promise.Confirmers = nil }, ErrNoConfirmers},
	} {
		m, info := twoOfThree()
		test.change(m, info)
		if _, err := NewLease(m, info); !errors.Is(err, test.want) {
			t.Errorf("%s: got %v, want %v", name, err, test.want)
		}
	}
}

func TestOnlyRecordedReplicasOnOldLinksConfirm(t *testing.T) {
	lease, err := NewLease(twoOfThree())
	if err != nil {
		t.Fatal(err)
	}
	for name, test := range map[string]struct {
		reading Reading
		want    Verdict
	}{
		"two have it":          {Reading{true, []Ack{{port(1), 100}, {port(3), 101}}, 7}, Confirmed},
		"one is a byte short":  {Reading{true, []Ack{{port(1), 100}, {port(3), 99}}, 7}, Pending},
		"one is listed twice":  {Reading{true, []Ack{{port(1), 100}, {port(1), 100}}, 7}, Pending},
		"one has a double":     {Reading{true, []Ack{{port(1), 100}, {port(3), 100}, {port(3), 99}}, 7}, Pending},
		"one is leaving":       {Reading{true, []Ack{{port(1), 100}, {port(4), 100}}, 7}, Pending},
		"one is not recorded":  {Reading{true, []Ack{{port(1), 100}, {port(5), 100}}, 7}, Pending},
		"a replica has linked": {Reading{true, []Ack{{port(1), 100}, {port(3), 100}}, 8}, Expired},
		"it was demoted":       {Reading{false, nil, 7}, Expired},
	} {
		if got := lease.Judge(100, test.reading); got != test.want {
			t.Errorf("%s: got %v, want %v", name, got, test.want)
		}
	}
}

func TestAHigherSettingCountsBeforeItIsRecorded(t *testing.T) {
	m, info := twoOfThree()
	old, _ := NewLease(m, info)
	m.Settings.SyncReplicas = 3
	if lease, _ := NewLease(m, info); lease.Need != 3 || !old.Outdated(m) || lease.Outdated(m) {
		t.Errorf("got %+v after %+v", lease, old)
	}
}
