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
	s, state := newScene(func(s *scene) { s.killMaster(); s.Master.Failover = nil }), fsm.New()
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

func TestTheNodesAreAskedWhileTheDecidingVoteCommits(t *testing.T) {
	for _, test := range []struct {
		name string
		// The vote of a is committed, and that of b is coming. Then this voter's commits, so much later.
		committed string
		after     time.Duration
		change    func(*fsm.Master)
		goesOn    bool
	}{
		{name: "the vote commits", committed: "b", goesOn: true},
		{name: "it fails"},
		{name: "it commits late", committed: "b", after: quickCommit},
		{name: "a vote from after the survey commits in its place", committed: "c"},
		{name: "the master is paused meanwhile", committed: "b", change: func(m *fsm.Master) { m.Paused = true }},
		{name: "it is replaced meanwhile", committed: "b", change: func(m *fsm.Master) { m.ConfigEpoch++ }},
		{name: "its replicas change meanwhile", committed: "b", change: func(m *fsm.Master) { m.Replicas = m.Replicas[:1] }},
	} {
		t.Run(test.name, func(t *testing.T) {
			s := newScene(func(s *scene) { s.killMaster(); s.Master.Failover = nil })
			s.Master.Settings.Quorum, s.Master.Votes = 2, []fsm.Vote{{Voter: "a", Cause: fsm.CauseDown, Term: 1}}
			planner := New(Term{Leader: "a", Number: 1, Same: equal})
			in := Input{Now: s.Now, Master: s.Master, Nodes: s.Nodes, Coming: []ComingVote{{Voter: "b", Ref: s.Master.Ref()}}}
			if action := planner.Step(in).Action; fmt.Sprintf("%T", action) != "plan.Survey" {
				t.Fatalf("the round begins with %#v", action)
			}
			in.Result.Replies = []Reply{{Addr: at(1), Info: s.infos[1]}, {Addr: at(2), Info: s.infos[2]}}
			if action := planner.Step(in).Action; action != (Sleep{For: quickCommit, UnlessUrgent: true}) {
				t.Fatalf("before the vote is committed comes %#v", action)
			}
			later := *s.Master
			if test.committed != "" {
				later.Votes = []fsm.Vote{later.Votes[0], {Voter: test.committed, Cause: fsm.CauseDown, Term: 1}}
			}
			if test.change != nil {
				test.change(&later)
			}
			out := planner.Step(Input{Now: s.Now.Add(test.after), Master: &later, Nodes: s.Nodes})
			if _, claims := out.Action.(Claim); claims != test.goesOn || !claims && (out.Action != nil || out.NextRound.IsZero()) {
				t.Errorf("got %#v, and another round at %v", out.Action, out.NextRound)
			}
		})
	}
}

func TestAnEarlySurveyDecidesNothingThatALaterOneWouldNot(t *testing.T) {
	vote := func(voter string, cause fsm.Cause) fsm.Vote { return fsm.Vote{Voter: voter, Cause: cause, Term: 1} }
	dead, well := (*scene).killMaster, func(*scene) {}
	for _, test := range []struct {
		name string
		// The first vote is committed before the survey, the second is coming, and a third is cast afterwards.
		votes          []fsm.Vote
		surveyed, then func(*scene)
		goesOn         bool
	}{
		{"the master stays dead", []fsm.Vote{vote("a", fsm.CauseCrash), vote("b", fsm.CauseCrash)}, dead, dead, true},
		{"it is back", []fsm.Vote{vote("a", fsm.CauseCrash), vote("b", fsm.CauseCrash)}, dead, well, false},
		{"only a later vote would justify it", []fsm.Vote{vote("a", fsm.CauseDown), vote("b", fsm.CauseCrash), vote("c", fsm.CauseDown)}, well, well, false},
	} {
		t.Run(test.name, func(t *testing.T) {
			s, later := newScene(test.surveyed), newScene(test.then)
			s.Master.Failover, s.Master.Votes = nil, test.votes[:1]
			planner := New(Term{Leader: "a", Number: 1, Same: equal})
			in := Input{Now: s.Now, Master: s.Master, Nodes: s.Nodes, Coming: []ComingVote{{Voter: "b", Ref: s.Master.Ref()}}}
			planner.Step(in)
			for i, info := range s.infos {
				in.Result.Replies = append(in.Result.Replies, Reply{Addr: at(i), Info: s.Nodes[at(i)].Current(), Err: s.Nodes[at(i)].Err})
				later.infos[i].At = info.At.Add(quickCommit / 2)
			}
			planner.Step(in)
			later.Master.Failover, later.Master.Votes = nil, test.votes
			switch action := planner.Step(Input{Now: later.infos[0].At, Master: later.Master, Nodes: later.Nodes}).Action.(type) {
			case Claim, Ask:
				if !test.goesOn {
					t.Errorf("the failover goes on with %#v", action)
				}
			default:
				if test.goesOn {
					t.Errorf("the failover stops with %#v", action)
				}
			}
		})
	}
}

func TestOnlyDistinctVotersAgainstTodaysMasterCount(t *testing.T) {
	m := newScene(func(*scene) {}).Master
	m.Votes = []fsm.Vote{{Voter: "a", Term: 2}, {Voter: "old", Term: 1}}
	coming := []ComingVote{{"a", m.Ref()}, {"b", m.Ref()}, {"b", m.Ref()}, {"c", fsm.Ref{Name: "m", Addr: at(1)}}}
	if got := strings.Join(Voters(m, 2, coming), " "); got != "a b" {
		t.Errorf("got %q, want a and b", got)
	}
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
