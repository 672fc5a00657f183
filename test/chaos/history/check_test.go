package history

import (
	"encoding/json"
	"slices"
	"testing"
	"time"

	"sentineld/internal/serve/api"
)

func at(seconds float64) time.Time {
	return time.Unix(1e9, 0).Add(time.Duration(seconds * float64(time.Second)))
}

func span(from, to float64) Span { return Span{From: at(from), To: at(to)} }

// sound is a history that breaks no rule: r1 is dead from 10 s to 15 s, and
// the agents a, b and c replace it with r2 at 11.2 s.
func sound() *History {
	h := &History{
		Quorum: 2, DownAfter: time.Second, GroupSize: 3, Nodes: []string{"r1", "r2", "r3"},
		Outages: []Outage{{Span: span(10, 15), Host: "r1", State: Dead}},
		Roles: []Role{
			{At: at(0), Node: "r1"}, {At: at(0), Node: "r2", Follows: "r1"}, {At: at(0), Node: "r3", Follows: "r1"},
			{At: at(11.2), Node: "r2"}, {At: at(11.3), Node: "r3", Follows: "r2"},
		},
		Failovers: []api.Failover{{
			Epoch: 1, Cause: "down", Votes: []string{"id-a", "id-b"}, From: "r1:6379", To: "r2:6379", Outcome: api.OutcomeSwitched,
			Steps: []api.Step{{Name: "authorized", Time: at(11.1)}, {Name: "selected", Time: at(11.15)}, {Name: "switched", Time: at(11.2)}},
		}},
		Rounds: []Round{{
			Span: span(9, 20), Healed: at(15),
			Outcome: Picture{
				At: at(17), Named: map[string]string{"a": "r2", "b": "r2", "c": "r2"}, Writable: []string{"r2"},
				Roles: []Role{{Node: "r1", Follows: "r2", Linked: true}, {Node: "r2"}, {Node: "r3", Follows: "r2", Linked: true}},
			},
			Writes: []Write{{ID: 1, At: at(9.5), Node: "r1", Copies: 2}, {ID: 2, At: at(9.9), Node: "r1", Copies: 1}},
			Kept:   []int64{1, 2},
		}},
	}
	for _, host := range []string{"a", "b", "c"} {
		h.Sessions = append(h.Sessions, &Session{
			Span: span(0, 30), Host: host, ID: "id-" + host, Epochs: []uint64{1},
			Views:    []View{{At: at(0), Master: "r1"}, {At: at(11.3), Master: "r2", Epoch: 1}},
			Switches: []Announce{{At: at(11.25), From: "r1", To: "r2"}},
		})
	}
	return h
}

// restart adds a later session of agent c, with one view.
func restart(h *History, id string, v View) {
	v.At = at(31)
	h.Sessions = append(h.Sessions, &Session{Span: span(31, 40), Host: "c", ID: id, Views: []View{v}})
}

func cut(h *History, sender, receiver string, percent int) {
	h.Cuts = append(h.Cuts, Cut{Span: span(10, 15), Sender: sender, Receiver: receiver, Percent: percent})
}

func stop(h *History, state State, hosts ...string) {
	for _, host := range hosts {
		h.Outages = append(h.Outages, Outage{Span: span(10.5, 14), Host: host, State: state})
	}
}

func planned(h *History) { h.Outages, h.Failovers[0].Cause, h.Failovers[0].Votes = nil, "manual", nil }

// unaware makes agent c miss the switch.
func unaware(h *History) { h.Sessions[2].Views, h.Sessions[2].Switches = h.Sessions[2].Views[:1], nil }

func TestTheCheckerFindsEachBrokenRuleAndNoOther(t *testing.T) {
	for _, test := range []struct {
		name   string
		rule   Rule
		change func(h *History)
	}{
		{"two masters in an epoch", OneMasterPerEpoch, func(h *History) { restart(h, "id-c", View{Master: "r3", Epoch: 1}) }},
		{"a new master without a new epoch", OneMasterPerEpoch, func(h *History) { restart(h, "new", View{Master: "r2"}) }},
		{"a restart that forgets an epoch", EpochsRise, func(h *History) { restart(h, "id-c", View{Master: "r1"}) }},
		{"an epoch announced twice", EpochsRise, func(h *History) { h.Sessions[0].Epochs = []uint64{1, 1} }},
		{"a switch announced twice", OneAnnouncement, func(h *History) { h.Sessions[0].Switches = slices.Repeat(h.Sessions[0].Switches, 2) }},
		{"a switch that never was", OneAnnouncement, func(h *History) {
			h.Sessions[0].Switches = append(h.Sessions[0].Switches, Announce{At: at(12), From: "r2", To: "r3"})
		}},
		{"a switch announced before it was made", OneAnnouncement, func(h *History) { h.Sessions[0].Switches[0].At = at(11) }},
		{"a silent change of master after a cut", OneAnnouncement, func(h *History) { cut(h, "a", "c", 100); h.Sessions[2].Switches = nil }},
		{"an agent in touch that misses the switch", OneAnnouncement, unaware},
		{"a switch with two agents of three frozen", Majority, func(h *History) { stop(h, Frozen, "b", "c") }},
		{"a switch with every agent cut off one way", Majority, func(h *History) { cut(h, "a", "b", 100); cut(h, "b", "c", 100); cut(h, "c", "a", 100) }},
		{"too few votes", Witnesses, func(h *History) { h.Failovers[0].Votes = []string{"id-a", "id-a"} }},
		{"votes against a healthy master", Witnesses, func(h *History) { h.Outages = nil }},
		{"votes before down-after", Witnesses, func(h *History) { h.Outages[0].From = at(10.5) }},
		{"votes long after the master returned", Witnesses, func(h *History) { h.Outages[0].Span = span(2, 7) }},
		{"votes after a short freeze", Witnesses, func(h *History) { h.Outages[0].Span, h.Outages[0].State = span(10, 10.3), Frozen }},
		{"a voter whose link was sound", Witnesses, func(h *History) { h.Outages = nil; cut(h, "r1", "a", 100); cut(h, "r1", "c", 100) }},
		{"data loss without a restart", Witnesses, func(h *History) { h.Outages, h.Failovers[0].Cause = nil, "data-loss" }},
		{"the promotion of a replica that was not chosen", Authorized, func(h *History) { h.Roles = append(h.Roles, Role{At: at(12), Node: "r3"}) }},
		{"a promotion before the choice was committed", Authorized, func(h *History) { h.Roles[3].At = at(11.12) }},
		{"a slow recovery", Recovery, func(h *History) { h.Rounds[0].Outcome.At = at(25.1) }},
		{"agents that disagree", Recovery, func(h *History) { h.Rounds[0].Outcome.Named["c"] = "r1" }},
		{"an agent that does not answer", Recovery, func(h *History) { delete(h.Rounds[0].Outcome.Named, "c") }},
		{"two writable masters", Recovery, func(h *History) { h.Rounds[0].Outcome.Writable = []string{"r1", "r2"} }},
		{"a master that stays paused", Recovery, func(h *History) { h.Rounds[0].Outcome.Writable = nil }},
		{"a replica that follows another", Recovery, func(h *History) { h.Rounds[0].Outcome.Roles[2].Follows = "r1" }},
		{"a replica without its link", Recovery, func(h *History) { h.Rounds[0].Outcome.Roles[2].Linked = false }},
		{"a confirmed write lost", ConfirmedWrites, func(h *History) { h.Rounds[0].Kept = []int64{2} }},
		{"a confirmed write lost while a frozen copy lived", ConfirmedWrites, func(h *History) {
			stop(h, Dead, "r2")
			stop(h, Frozen, "r3")
			h.Rounds[0].Kept = nil
		}},
		{"a write that ran twice", ProxiedWrites, func(h *History) { h.Rounds[0].Kept = append(h.Rounds[0].Kept, 1) }},
		{"a refused write that ran", ProxiedWrites, func(h *History) { h.Rounds[0].Kept, h.Rounds[0].NotRun = []int64{1, 3}, []int64{3} }},
		{"any write lost in a planned switch", PlannedWrites, func(h *History) { planned(h); h.Rounds[0].Kept = []int64{1} }},
	} {
		t.Run(test.name, func(t *testing.T) {
			h := sound()
			test.change(h)
			found := Check(h)
			if len(found) == 0 || slices.ContainsFunc(found, func(v Violation) bool { return v.Rule != test.rule }) {
				t.Errorf("found %v, want %s alone", found, test.rule)
			}
		})
	}
}

func TestTheCheckerAcceptsWhatIsNotPromisedAgainst(t *testing.T) {
	for name, change := range map[string]func(h *History){
		"a plain failover":                         func(*History) {},
		"a planned switch without votes":           planned,
		"a wiped agent that starts from its file":  func(h *History) { restart(h, "new", View{Master: "r2", Forming: true}) },
		"a cut-off agent that misses the switch":   func(h *History) { cut(h, "a", "c", 100); unaware(h) },
		"a switch with one agent dead":             func(h *History) { stop(h, Dead, "c") },
		"a switch over lossy links":                func(h *History) { cut(h, "a", "b", 50); cut(h, "b", "c", 50); cut(h, "c", "a", 50) },
		"votes of two agents that lost the master": func(h *History) { h.Outages = nil; cut(h, "r1", "a", 100); cut(h, "b", "r1", 30) },
		"a quick restart that lost the data":       func(h *History) { h.Outages[0].Span, h.Failovers[0].Cause = span(10.9, 11), "data-loss" },
		"a master that turned replica": func(h *History) {
			h.Outages, h.Failovers[0].Cause = nil, "role"
			h.Roles = append(h.Roles, Role{At: at(5), Node: "r1", Follows: "r3"})
		},
		"an unconfirmed write lost in a crash":   func(h *History) { h.Rounds[0].Kept = []int64{1} },
		"a confirmed write lost with every copy": func(h *History) { stop(h, Dead, "r2", "r3"); h.Rounds[0].Kept = nil },
	} {
		t.Run(name, func(t *testing.T) {
			h := sound()
			change(h)
			if found := Check(h); len(found) > 0 {
				t.Errorf("found %v", found)
			}
		})
	}
}

func TestASavedHistoryGetsTheSameVerdict(t *testing.T) {
	h := sound()
	h.Rounds[0].Kept = nil
	stop(h, Frozen, "b", "c")
	text, err := json.Marshal(h)
	if err != nil {
		t.Fatal(err)
	}
	var saved History
	if err := json.Unmarshal(text, &saved); err != nil {
		t.Fatal(err)
	}
	want, got := Check(h), Check(&saved)
	if len(want) != 2 || !slices.EqualFunc(want, got, func(a, b Violation) bool { return a.Detail == b.Detail && a.At.Equal(b.At) }) {
		t.Errorf("found %v after saving, and %v before", got, want)
	}
}
