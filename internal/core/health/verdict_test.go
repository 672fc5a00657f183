package health

import (
	"syscall"
	"testing"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

func TestEachCauseFallsDueToTheNanosecond(t *testing.T) {
	const downAfter, crashAfter = 3 * time.Second, 100 * time.Millisecond
	start, parking := time.Unix(1e9, 0), fsm.Addr{Host: "127.0.0.1"}
	refuse := func(e *evidence) { e.seen.Unanswered, e.seen.Err, e.refusedSince = start, syscall.ECONNREFUSED, start }
	demote := func(e *evidence) { e.seen.Info, e.seen.RoleSince = &observe.Info{}, start }
	for name, test := range map[string]struct {
		change func(*evidence)
		want   fsm.Cause
		after  time.Duration
	}{
		"healthy":                   {change: func(*evidence) {}},
		"silent":                    {func(e *evidence) { e.seen.Unanswered = start }, fsm.CauseDown, downAfter},
		"silent before promotion":   {func(e *evidence) { e.seen.Unanswered, e.masterSince = start, start.Add(time.Second) }, fsm.CauseDown, downAfter + time.Second},
		"refusing":                  {refuse, fsm.CauseCrash, crashAfter},
		"refusing, detection off":   {func(e *evidence) { refuse(e); e.settings.CrashDownAfter = 0 }, fsm.CauseDown, downAfter},
		"a refusing replica":        {func(e *evidence) { refuse(e); e.isMaster = false }, fsm.CauseDown, downAfter},
		"hanging up":                {func(e *evidence) { refuse(e); e.seen.Err = syscall.ECONNRESET }, fsm.CauseDown, downAfter},
		"refusing the password":     {func(e *evidence) { e.seen.Unanswered, e.seen.Err = start, observe.Refusal("NOAUTH") }, fsm.CauseAuth, downAfter},
		"a replica":                 {demote, fsm.CauseRole, downAfter},
		"a replica during a switch": {change: func(e *evidence) { demote(e); e.switching = true }},
		"parked until an abort":     {func(e *evidence) { demote(e); e.seen.Info.Upstream, e.abortedAt = parking, start.Add(time.Minute) }, fsm.CauseRole, time.Minute + downAfter},
		"a replica beside an abort": {func(e *evidence) { demote(e); e.seen.Info.Upstream.Port, e.abortedAt = 1, start.Add(time.Minute) }, fsm.CauseRole, downAfter},
		"loading after a reboot":    {func(e *evidence) { e.loadingSince, e.settings.RebootDownAfter = start, time.Second }, fsm.CauseDown, time.Second},
		"back without its data":     {func(e *evidence) { e.seen.Info, e.lostData = &observe.Info{IsMaster: true, At: start}, true }, fsm.CauseDataLoss, 0},
	} {
		e := evidence{isMaster: true, seen: &observe.Observation{}, settings: &fsm.Settings{DownAfter: downAfter, CrashDownAfter: crashAfter}}
		test.change(&e)
		due := start.Add(test.after)
		if early, again := e.at(due.Add(-1)); early != "" || again.Equal(due) != (test.want != "") {
			t.Errorf("%s: just before it is due, got %q and a timer for %v", name, early, again.Sub(start))
		}
		if got, _ := e.at(due); got != test.want {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}
