package cost

import (
	"slices"
	"testing"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

func switched(change func(*Switch)) Account {
	s := Switch{
		Master: &fsm.Master{Name: "m", Node: fsm.Node{RunID: "01d"}, Lineage: []string{"aa"}}, Members: 3, Outage: 30 * time.Second,
		Old: &observe.Info{ReplID: "aa", Offset: 900, Keys: 5}, Last: observe.Sighting{ReplID: "aa", Offset: 1000},
		Promoted: &observe.Info{ReplID: "bb", ReplID2: "aa", ForkOffset: 1000, Keys: 5},
	}
	change(&s)
	return s.Account()
}

func TestTheLossAtASwitchNeedsProofEitherWay(t *testing.T) {
	for name, test := range map[string]struct {
		change func(*Switch)
		want   Verdict
	}{
		"a crash":              {func(*Switch) {}, Verdict{Loss: Unknown}},
		"a handover":           {func(s *Switch) { s.Proven = true }, Verdict{Loss: None}},
		"ahead by a hello":     {func(s *Switch) { s.Last.Offset = 1170 }, Verdict{Loss: Unknown}},
		"ahead by a key":       {func(s *Switch) { s.Old.Offset, s.Old.Keys = 1030, 6 }, Verdict{Some, 30}},
		"a key deleted since":  {func(s *Switch) { s.Old.Keys = 6 }, Verdict{Loss: Unknown}},
		"far ahead":            {func(s *Switch) { s.Last.Offset = 101_000 }, Verdict{Some, 100_000}},
		"an empty replacement": {func(s *Switch) { s.Promoted = &observe.Info{ReplID: "bb"} }, Verdict{Loss: Some}},
	} {
		if got := switched(test.change).Verdict; got != test.want {
			t.Errorf("%s: got %+v, want %+v", name, got, test.want)
		}
	}
}

func TestAnOldMasterThatReturnsCorrectsTheRecordOnlyWithProof(t *testing.T) {
	addr, now := fsm.Addr{Host: "127.0.0.1", Port: 1}, time.Now()
	f := &fsm.Failover{From: addr, Notes: []string{"other", switched(func(*Switch) {}).Note()}, Stamps: []fsm.Stamp{{Step: fsm.StepSwitched, At: fsm.At(now)}}}
	if account, notes := Of(f); account.Outage != 30*time.Second || account.Offset != 1000 || !slices.Equal(notes, []string{"other"}) {
		t.Fatalf("the notes read as %+v and %q", account, notes)
	}
	m := &fsm.Master{Name: "m", Replicas: []fsm.Replica{{Node: fsm.Node{Addr: addr}, Former: true}}, History: []*fsm.Failover{f}}
	for name, test := range map[string]struct {
		info observe.Info
		want Verdict
	}{
		"with more keys":        {observe.Info{RunID: "01d", IsMaster: true, ReplID: "aa", Offset: 1030, Keys: 6}, Verdict{Some, 30}},
		"far ahead":             {observe.Info{RunID: "01d", IsMaster: true, ReplID: "aa", Offset: 51_000, Keys: 5}, Verdict{Some, 50_000}},
		"far ahead on its disk": {observe.Info{RunID: "2", IsMaster: true, ReplID: "cc", ReplID2: "aa", ForkOffset: 51_000}, Verdict{Some, 50_000}},
		"ahead by hellos":       {observe.Info{RunID: "01d", IsMaster: true, ReplID: "aa", Offset: 3000, Keys: 5}, Verdict{}},
		"still taking writes":   {observe.Info{RunID: "01d", IsMaster: true, ReplID: "aa", Offset: 1000}, Verdict{}},
		"demoted, no further":   {observe.Info{RunID: "01d", ReplID: "aa", Offset: 1000}, Verdict{Loss: None}},
		"resumed":               {observe.Info{RunID: "01d", ReplID: "bb", ReplID2: "aa", ForkOffset: 1000, Offset: 9000, LinkUp: true, Keys: 9}, Verdict{Loss: None}},
		"from an older file":    {observe.Info{RunID: "2", ReplID: "aa", Offset: 500}, Verdict{}},
		"overwritten":           {observe.Info{RunID: "01d", ReplID: "bb", Offset: 90_000, LinkUp: true, Keys: 9}, Verdict{}},
	} {
		test.info.At = now
		var got Verdict
		for _, addendum := range Returned(m, 3, observe.Observations{addr: {Info: &test.info}}) {
			got = addendum.Verdict
		}
		if got != test.want {
			t.Errorf("%s: got %+v, want %+v", name, got, test.want)
		}
	}
}
