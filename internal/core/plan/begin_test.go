package plan

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"sentineld/fsm"
)

// pathToSwitch plays the failover of a killed master, and lists what the leader waits for between the last vote and the switch.
func pathToSwitch(t *testing.T, format int, commitTakes time.Duration, stalled bool) string {
	s, state := newScene(func(s *scene) { s.kill(0); s.Master.Failover = nil }), fsm.New()
	apply := func(cmd fsm.Command) {
		var outcome fsm.Outcome
		if state, outcome = state.Apply(fsm.Entry{Index: state.Index + 1, Term: 1, At: fsm.At(s.Now), Command: cmd}); outcome.Err != nil {
			t.Fatalf("%+v: %v", cmd, outcome.Err)
		}
	}
	apply(fsm.SetMembers{Members: []fsm.Member{{ID: "a"}, {ID: "b"}, {ID: "c"}}})
	apply(fsm.Import{Masters: []*fsm.Master{s.Master}})
	for _, voter := range []string{"a", "b"} {
		apply(fsm.Cast{Voter: voter, Ballots: []fsm.Ballot{{Ref: state.Master("m").Ref(), Cause: fsm.CauseDown}}})
	}
	planner := New(Term{Leader: "a", Number: 1, Same: equal})
	var path []string
	var result Result
	var trustedFrom time.Time
	for state.Master("m").Addr == at(0) {
		action := planner.Step(Input{Now: s.Now, Master: state.Master("m"), Format: format, Nodes: s.Nodes, TrustedFrom: trustedFrom, Result: result}).Action
		result = Result{}
		switch action := action.(type) {
		case Claim:
		case Survey:
			path, result.Replies = append(path, "INFO"), []Reply{{Addr: at(1), Info: s.infos[1]}, {Addr: at(2), Info: s.infos[2]}}
		case Commit:
			path, s.Now = append(path, fmt.Sprintf("%T", action.Command)), s.Now.Add(commitTakes)
			if apply(action.Command); stalled {
				trustedFrom = s.Now.Add(time.Second)
			}
		case Send:
			if action.Confirmed.IsZero() {
				path = append(path, "check")
			}
			promoted := *s.Nodes[action.Orders[0].Addr].Info
			promoted.IsMaster = action.Orders[0].Verb == Promote
			path, result = append(path, "promote"), Result{Errs: []error{nil}, Info: &promoted}
		default:
			t.Fatalf("after %v comes %#v", path, action)
		}
	}
	return strings.Join(path, ", ")
}

func TestAFailoverTakesTwoCommitsAndLooksAgainAfterASlowOne(t *testing.T) {
	for _, test := range []struct {
		format      int
		commitTakes time.Duration
		stalled     bool
		want        string
	}{
		{2, time.Millisecond, false, "INFO, fsm.Authorize, promote, fsm.Switch"},
		{2, quickCommit, false, "INFO, fsm.Authorize, check, promote, fsm.Switch"},
		{2, time.Minute, true, "INFO, fsm.Authorize, INFO, check, promote, fsm.Switch"},
		{1, time.Millisecond, false, "INFO, fsm.Authorize, fsm.Select, promote, fsm.Switch"},
	} {
		if got := pathToSwitch(t, test.format, test.commitTakes, test.stalled); got != test.want {
			t.Errorf("format %d, commits of %v: got %s, want %s", test.format, test.commitTakes, got, test.want)
		}
	}
}
