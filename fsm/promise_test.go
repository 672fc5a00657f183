package fsm

import (
	"errors"
	"slices"
	"testing"
)

// promised returns a state whose master has the replicas b and c, of which b confirms writes.
func promised(t *testing.T) (s *State, apply func(Command) Outcome) {
	m := NewMaster("m", Addr{"a", 1}, DefaultSettings(1))
	m.RunID, m.Settings.SyncReplicas = "a", 1
	m.Replicas = []Replica{{Node: Node{Addr: Addr{"b", 1}, RunID: "b"}}, {Node: Node{Addr: Addr{"c", 1}, RunID: "c"}}}
	s = New()
	apply = func(cmd Command) Outcome {
		next, outcome := s.Apply(Entry{Term: 1, Command: cmd})
		*s = *next
		return outcome
	}
	apply(Import{Masters: []*Master{m}})
	promise := Promise{ReplID: "id", Floor: 10, Need: 1, Least: 1, Confirmers: []Confirmer{{Addr: Addr{"b", 1}, RunID: "b"}}}
	if err := apply(RevisePromise{Ref: m.Ref(), RunID: "a", Promise: promise}).Err; err != nil {
		t.Fatal(err)
	}
	return s, apply
}

func TestASwitchIsRefusedWhileThePromiseIsOpen(t *testing.T) {
	s, apply := promised(t)
	apply(Authorize{Ref: s.Master("m").Ref(), Cause: CauseManual})
	m := s.Master("m")
	apply(Select{Attempt: m.Attempt(), To: Addr{"b", 1}})
	switchToB := Switch{Attempt: m.Attempt(), To: Addr{"b", 1}}
	for _, cmd := range []Command{switchToB, RevisePromise{Ref: m.Ref(), RunID: "a", Promise: m.Promise}} {
		if err := apply(cmd).Err; !errors.Is(err, ErrStale) {
			t.Errorf("%T: got %v", cmd, err)
		}
	}
	apply(ClosePromise{Attempt: m.Attempt(), Floor: 5})
	if err := apply(switchToB).Err; err != nil || s.Master("m").Promise.Floor != 10 {
		t.Errorf("got %v and %+v, want a switch and the higher floor", err, s.Master("m").Promise)
	}
}

func TestAPromiseIsNeverDroppedInSilence(t *testing.T) {
	ref := Ref{Name: "m", Addr: Addr{"a", 1}}
	for _, cmd := range []Command{
		Record{Ref: ref, Master: &Node{Addr: ref.Addr, RunID: "restarted"}},
		Adopt{Ref: ref, To: Addr{"c", 1}},
		Reset{Name: "m", Relearn: true},
		Import{Masters: []*Master{NewMaster("m", ref.Addr, DefaultSettings(1))}, Overwrite: true},
	} {
		s, apply := promised(t)
		announced := slices.ContainsFunc(apply(cmd).Events, func(e Event) bool { return e.Type == EventPromiseGivenUp })
		if !announced || s.Master("m").Promise.Made() {
			t.Errorf("%T: announced %v, and left %+v", cmd, announced, s.Master("m").Promise)
		}
	}
}

func TestAPromiseFromAnotherStateNeedsEveryReplicaAsAWitness(t *testing.T) {
	old, _ := promised(t)
	s, _ := New().Apply(Entry{Command: old.Export()})
	if p := s.Master("m").Promise; p.Least != 1 || len(p.Confirmers) != 2 || !p.Confirmers[1].Leaving {
		t.Errorf("got %+v", p)
	}
}
