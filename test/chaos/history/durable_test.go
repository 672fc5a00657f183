package history

import (
	"slices"
	"testing"
	"time"
)

func done(agent string, from, to float64, saw, wrote int64) Operation {
	return Operation{Span: span(from, to), Agent: agent, Outcome: Done, Reads: true, Saw: saw, Wrote: wrote}
}

// soundDurable is sound under sync-replicas 1. The register holds 1 when r1 dies, and 4 in the end.
func soundDurable() *History {
	h := sound()
	r := &h.Rounds[0]
	h.Durable, r.SyncReplicas = true, 1
	r.Writes = []Write{{ID: 1, At: at(9.5), Node: Proxy}, {ID: 2, At: at(9.9), Node: Proxy}}
	r.Operations = []Operation{done("a", 9.5, 9.6, 0, 1), done("a", 16, 16.1, 1, 2), done("b", 16.2, 16.3, 2, 3), done("c", 16.4, 16.5, 3, 4)}
	return h
}

func operate(h *History, ops ...Operation) {
	h.Rounds[0].Operations = append(h.Rounds[0].Operations, ops...)
}

// unanswered is a write of 9 that was sent just as r1 died.
func unanswered(outcome Outcome) Operation {
	return Operation{Span: span(10, 10.1), Agent: "b", Outcome: outcome, Reads: true, Wrote: 9}
}

func loseWrite(h *History) { h.Rounds[0].Kept = []int64{1} }

func giveUp(h *History) { h.GivenUp = []time.Time{at(15.5)} }

func TestTheCheckerFindsEachBrokenRuleOfDurableMode(t *testing.T) {
	for _, test := range []struct {
		name   string
		rule   Rule
		change func(h *History)
	}{
		{"a write lost in a crash", DurableWrites, loseWrite},
		{"a loss that the group did not publish", DurableWrites, func(h *History) { loseWrite(h); stop(h, Dead, "r3") }},
		{"a published loss while every replica lived", DurableWrites, func(h *History) { loseWrite(h); giveUp(h); stop(h, Frozen, "r3") }},
		{"a published loss of what the master's AOF had kept", DurableWrites, func(h *History) {
			loseWrite(h)
			stop(h, Dead, "r3")
			giveUp(h)
			h.KeepAOF = h.Nodes
		}},
		{"a loss published in another round", DurableWrites, func(h *History) { loseWrite(h); stop(h, Dead, "r3"); h.GivenUp = []time.Time{at(5)} }},
		{"a published loss while one of two confirmers lived", DurableWrites, func(h *History) {
			loseWrite(h)
			giveUp(h)
			stop(h, Dead, "r3")
			h.Rounds[0].SyncReplicas = 2
		}},
		{"a published loss while the master lived", DurableWrites, func(h *History) {
			loseWrite(h)
			giveUp(h)
			stop(h, Dead, "r3")
			h.Outages[0].State = Frozen
		}},
		{"a register that falls back", Linearizable, func(h *History) { h.Rounds[0].Operations[1].Saw = 0 }},
		{"a stale read", Linearizable, func(h *History) { operate(h, done("a", 17, 17.1, 3, 0)) }},
		{"a read of a write that is then gone", Linearizable, func(h *History) { operate(h, unanswered(Unknown), done("c", 10, 10.2, 9, 0)) }},
		{"a read of a refused write", Linearizable, func(h *History) { operate(h, unanswered(Refused), done("a", 17, 17.1, 9, 0)) }},
		{"a read of a write that is yet to be sent", Linearizable, func(h *History) { operate(h, done("c", 9.1, 9.2, 1, 0)) }},
		{"an unanswered write that runs twice", Linearizable, func(h *History) {
			operate(h, unanswered(Unknown), done("a", 17, 17.1, 9, 5), done("a", 18, 18.1, 9, 0))
		}},
		{"a proxy that only reads after the heal", WritesResume, func(h *History) { h.Rounds[0].Operations[3].Wrote = 0 }},
		{"a proxy that goes on refusing", WritesResume, func(h *History) { h.Rounds[0].Operations[3].Outcome = Refused }},
		{"a proxy that is slow to confirm", WritesResume, func(h *History) { h.Rounds[0].Operations[3].To = at(25.1) }},
	} {
		t.Run(test.name, func(t *testing.T) {
			h := soundDurable()
			test.change(h)
			found := Check(h)
			if len(found) == 0 || slices.ContainsFunc(found, func(v Violation) bool { return v.Rule != test.rule }) {
				t.Errorf("found %v, want %s alone", found, test.rule)
			}
		})
	}
}

func TestTheCheckerAcceptsWhatDurableModeAllows(t *testing.T) {
	for name, change := range map[string]func(h *History){
		"a failover that keeps everything":    func(*History) {},
		"an unanswered write that never runs": func(h *History) { operate(h, unanswered(Unknown), done("a", 17, 17.1, 4, 0)) },
		"an unanswered write that runs late":  func(h *History) { operate(h, unanswered(Unknown), done("a", 17, 17.1, 9, 0)) },
		"an old value read during a write":    func(h *History) { operate(h, done("a", 16.45, 17, 3, 0)) },
		"a published loss with the master and a replica": func(h *History) {
			loseWrite(h)
			giveUp(h)
			stop(h, Dead, "r3")
			h.Rounds[0].Operations[1].Saw = 0
		},
		"a published loss to a replica that copied the restarted master": func(h *History) {
			loseWrite(h)
			giveUp(h)
			h.Roles = append(h.Roles, Role{At: at(15.2), Node: "r3", Follows: "r1", Linked: true})
		},
	} {
		t.Run(name, func(t *testing.T) {
			h := soundDurable()
			change(h)
			if found := Check(h); len(found) > 0 {
				t.Errorf("found %v", found)
			}
		})
	}
}
