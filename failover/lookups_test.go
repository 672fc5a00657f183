package failover

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/plan"
)

// heldFor returns how long a look-up of the master waits.
func heldFor(t *testing.T, l *Lookups, master string) time.Duration {
	start := time.Now()
	l.Wait(t.Context(), master)
	return time.Since(start)
}

func TestALookupWaitsUntilTheSwitchEndsOrTheHoldRunsOut(t *testing.T) {
	const soon = 10 * time.Millisecond
	before, after := stateAtEpoch(t, 0), stateAtEpoch(t, 2)
	hold := func(l *Lookups, epoch uint64, probe bool) {
		l.hold(plan.Hold{Attempt: fsm.Attempt{Name: "m", Epoch: epoch}, Probe: probe}, func() *fsm.State { return before })
	}
	for name, tc := range map[string]struct {
		then func(*Lookups)
		want time.Duration
	}{
		"the switch is committed":         {func(l *Lookups) { l.Update(after) }, soon},
		"the master is removed":           {func(l *Lookups) { l.Update(fsm.New()) }, soon},
		"a new leader probes":             {func(l *Lookups) { hold(l, 2, true) }, longestHold},
		"the leader renews it":            {func(l *Lookups) { hold(l, 2, false) }, soon + longestHold},
		"an older attempt's hold is late": {func(l *Lookups) { hold(l, 1, false) }, longestHold},
		"the switch is never committed":   {func(l *Lookups) { l.Update(before) }, longestHold},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var l Lookups
				hold(&l, 2, false)
				time.AfterFunc(soon, func() { tc.then(&l) })
				if got := heldFor(t, &l, "another"); got != 0 {
					t.Errorf("a look-up of another master waited %v", got)
				}
				if got := heldFor(t, &l, "m"); got != tc.want {
					t.Errorf("the look-up waited %v, want %v", got, tc.want)
				}
			})
		})
	}
}

func stateAtEpoch(t *testing.T, epoch uint64) *fsm.State {
	m := fsm.NewMaster("m", fsm.Addr{Host: "127.0.0.1", Port: 7000}, fsm.DefaultSettings(2))
	m.ConfigEpoch = epoch
	state, outcome := fsm.New().Apply(fsm.Entry{Index: 1, Command: fsm.Import{Masters: []*fsm.Master{m}}})
	if outcome.Err != nil {
		t.Fatal(outcome.Err)
	}
	return state
}

// farAndGone is a leadership with one peer that is far away, and one that never answers.
type farAndGone struct{ Leadership }

func (farAndGone) Peers() []string { return []string{"far", "gone"} }

func TestAHoldReachesADistantMemberInOneRoundTripAndWaitsForNoneThatIsGone(t *testing.T) {
	const roundTrip = 80 * time.Millisecond
	synctest.Test(t, func(t *testing.T) {
		state := stateAtEpoch(t, 0)
		current := func() *fsm.State { return state }
		var near, far Lookups
		connect := sync.OnceFunc(func() { time.Sleep(4 * roundTrip) })
		ask := func(ctx context.Context, member string, q Question) (Answer, error) {
			if member == "gone" {
				<-ctx.Done()
				return Answer{}, ctx.Err()
			}
			connect()
			if time.Sleep(roundTrip); ctx.Err() == nil {
				far.hold(*q.Hold, current)
			}
			return Answer{}, ctx.Err()
		}
		leader := &term{cfg: &Config{State: current, Ask: ask}, group: farAndGone{}, lookups: &near}
		attempt := fsm.Attempt{Name: "m", Epoch: 1}

		listening, _ := leader.holdLookups(t.Context(), plan.HoldLookups{Hold: plan.Hold{Attempt: attempt, Probe: true}})
		start := time.Now()
		leader.holdLookups(t.Context(), plan.HoldLookups{Hold: plan.Hold{Attempt: attempt}, Members: listening})
		if took := time.Since(start); took != roundTrip {
			t.Errorf("the hold took %v", took)
		}
		if got := heldFor(t, &far, "m"); got != longestHold {
			t.Errorf("the distant member held a look-up for %v", got)
		}
	})
}
