package feed

import (
	"slices"
	"strconv"
	"sync"
	"testing"

	"sentineld/fsm"
)

func asIs(addr fsm.Addr) fsm.Addr { return addr }

func TestSubscribersSeeOneOrderAndTakeTurns(t *testing.T) {
	f := New(asIs)
	var seen []string
	record := func(u Update) { seen = append(seen, u.Events[0].Text) }
	f.Subscribe(record, record)
	var publishers sync.WaitGroup
	for i := range 200 {
		event := fsm.Event{Type: fsm.EventNewEpoch, Detail: strconv.Itoa(i)}
		publishers.Go(func() { f.Emit(event) })
		publishers.Go(func() { f.Publish(fsm.New(), fsm.Outcome{Events: []fsm.Event{event}}) })
	}
	publishers.Wait()
	if len(seen) != 800 {
		t.Fatalf("%d deliveries, not 800", len(seen))
	}
	for pair := range slices.Chunk(seen, 2) {
		if pair[0] != pair[1] {
			t.Fatalf("update %s began before all subscribers had update %s", pair[1], pair[0])
		}
	}
}

func TestAChangeHoldsTheMasterBeforeAndAfter(t *testing.T) {
	f := New(asIs)
	var changes []Change
	f.Subscribe(func(u Update) { changes = append(changes, u.Changes...) })
	master := fsm.NewMaster("m", fsm.Addr{Host: "127.0.0.1", Port: 1}, fsm.DefaultSettings(2))
	added, out := fsm.New().Apply(fsm.Entry{Command: fsm.Import{Masters: []*fsm.Master{master}}})
	f.Publish(added, out)
	f.Publish(fsm.New(), fsm.New().Since(added))
	if want := []Change{{Name: "m", Now: added.Master("m")}, {Name: "m", Was: added.Master("m")}}; !slices.Equal(changes, want) {
		t.Errorf("got %+v, want %+v", changes, want)
	}
}

func TestAFailoverIsFinishedOnlyOnce(t *testing.T) {
	first, second := &fsm.Failover{Epoch: 1}, &fsm.Failover{Epoch: 2}
	with := func(history ...*fsm.Failover) *fsm.Master { return &fsm.Master{History: history} }
	for name, c := range map[string]struct {
		Change
		want *fsm.Failover
	}{
		"the first":                 {Change{Was: with(), Now: with(first)}, first},
		"a later one":               {Change{Was: with(first), Now: with(first, second)}, second},
		"another change":            {Change{Was: with(first), Now: with(first)}, nil},
		"a master loaded at start":  {Change{Now: with(first)}, nil},
		"a master that was removed": {Change{Was: with(first)}, nil},
	} {
		if got := c.Finished(); got != c.want {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}
