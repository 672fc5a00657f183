package fsm

import (
	"errors"
	"testing"
)

func TestAStagedReplicaIsPromotedOnlyByItsRestore(t *testing.T) {
	m := NewMaster("m", Addr{Host: "127.0.0.1", Port: 1}, DefaultSettings(1))
	staged := Staging{Addr: Addr{Host: "127.0.0.1", Port: 2}, RunID: "a", ReplID: "f"}
	m.Replicas = []Replica{{Node: NewNode(staged.Addr)}}
	state := New()
	apply := func(cmd Command, want error) *Master {
		t.Helper()
		var out Outcome
		if state, out = state.Apply(Entry{Term: 1, At: 1, Command: cmd}); !errors.Is(out.Err, want) {
			t.Fatalf("%#v: got %v, want %v", cmd, out.Err, want)
		}
		return state.Master("m")
	}
	apply(Import{Masters: []*Master{m}}, nil)
	apply(Stage{Ref: m.Ref(), Staging: staged}, nil)
	apply(Stage{Ref: m.Ref(), Staging: Staging{Addr: staged.Addr, ReplID: "other"}}, ErrInvalid)

	attempt := apply(Authorize{Ref: m.Ref(), Cause: CauseManual}, nil).Attempt()
	apply(Select{Attempt: attempt, To: staged.Addr}, ErrStale)
	apply(SwitchToStaged{Name: "m", ReplID: "f"}, ErrInProgress)
	apply(Abort{Attempt: attempt}, nil)

	apply(SwitchToStaged{Name: "m", ReplID: "other"}, ErrStale)
	attempt = apply(SwitchToStaged{Name: "m", ReplID: "f"}, nil).Attempt()
	apply(SwitchToStaged{Name: "m", ReplID: "f"}, nil)
	apply(Unstage{Name: "m", ReplID: "f"}, ErrInProgress)
	if after := apply(Abort{Attempt: attempt}, nil); after.Staged(staged.Addr) || !after.Replicas[0].Away {
		t.Errorf("after the abort: %+v", after)
	}
	apply(SwitchToStaged{Name: "m", ReplID: "f"}, ErrStale)
}
