package fsm

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"testing"
)

func pick[T any](r *rand.Rand, items ...T) T { return items[r.IntN(len(items))] }

// randomCommand favours commands that apply, and mixes in some that must be refused.
func randomCommand(r *rand.Rand, s *State) Command {
	name, addr := pick(r, "m", "n"), func() Addr { return Addr{"127.0.0.1", 1 + r.IntN(4)} }
	id := func() string { return strconv.Itoa(r.IntN(4)) }
	m := s.Master(name)
	if m == nil {
		return pick[Command](r, Monitor{Name: name, Addr: addr(), Quorum: 1 + r.IntN(2)},
			Import{Masters: []*Master{NewMaster(name, addr(), DefaultSettings(2))}, Epoch: r.Uint64N(9), Revive: true, Overwrite: r.IntN(2) == 0})
	}
	ref, try, to := m.Ref(), Attempt{Name: name, Epoch: s.Epoch}, addr()
	if m.Failover != nil && r.IntN(8) > 0 {
		try, to = m.Attempt(), pick(r, to, m.Failover.To, m.Failover.To)
	}
	if r.IntN(10) == 0 {
		ref.ConfigEpoch--
	}
	cast := Cast{Voter: id(), Ballots: []Ballot{{Ref: ref, Cause: pick(r, "", CauseDown, CauseDown, CauseCrash)}}}
	rare := pick[Command](r, Remove{Name: name}, Reset{Name: name, Keep: []Addr{addr()}}, Forget{Name: name, Addr: addr()},
		Pause{Name: name}, Withdraw{Voter: id()}, Adopt{Ref: ref, To: addr(), Epoch: pick(r, 0, s.Epoch+2)},
		Register{Name: name, Addr: addr(), Stopped: r.IntN(2) == 0, Leaving: id(), Memory: Memory{r.Uint64N(9), addr(), []Addr{addr()}}},
		Reinstate{Ref: ref, Stopped: m.Run.Stopped},
		MeetSentinel{Name: name, Sentinel: Sentinel{ID: id(), Addr: addr()}},
		Record{Ref: ref, ReplID: id(), Drop: []Addr{addr()}, Demoted: []Addr{addr()}},
		Set{Name: name, Options: []Option{{Name: "quorum", Value: Secret(id())}, {Name: "rename-command", Key: "config", Value: "\xff" + Secret(id())}}})
	return pick[Command](r, cast, cast, cast, rare, Resume{Name: name},
		SetMembers{Members: []Member{{ID: "0"}, {ID: "1"}, {ID: pick(r, "2", "3")}}, Size: 3},
		Discover{Findings: []Finding{{Ref: ref, Source: m.Addr, RunID: m.RunID, ReplID: id(), Replicas: []Addr{addr(), addr()}}}},
		Authorize{Ref: ref, Leader: id(), Cause: pick(r, CauseDown, CauseDown, CauseManual), Select: pick(r, nil, nil, &Select{To: addr()})},
		Select{Attempt: try, To: addr(), Source: pick(r, Addr{}, addr())},
		Switch{Attempt: try, To: to, RunID: id(), ReplID: id(), Away: []Addr{addr()}},
		pick[Command](r, Repoint{Attempt: try, Progress: []Progress{{addr(), Reconf(r.IntN(6))}}, End: r.IntN(2) == 0}, Abort{Attempt: try, Reason: id()}))
}

// eachStep plays random logs, and calls check with each entry and the states around it.
func eachStep(t *testing.T, check func(before, after *State, e Entry, out Outcome) error) {
	t.Helper()
	switches := 0
	for seed := range uint64(60) {
		r, state := rand.New(rand.NewPCG(seed, 0)), New()
		for index := uint64(1); index <= 200; index++ {
			e := Entry{Index: index, Term: 1 + index/50, At: Time(index), Command: randomCommand(r, state)}
			next, out := state.Apply(e)
			if err := check(state, next, e, out); err != nil {
				t.Fatalf("seed %d, entry %d, %#v: %v", seed, index, e.Command, err)
			}
			switches += count(out.Events, "+promoted-slave")
			state = next
		}
	}
	if switches < 50 {
		t.Fatalf("only %d failovers got as far as a switch", switches)
	}
}

func count(events []Event, typ string) int {
	return len(slices.DeleteFunc(slices.Clone(events), func(e Event) bool { return e.Type != typ }))
}

func dump(s *State) []byte {
	data, err := s.Snapshot()
	if err != nil {
		panic(err)
	}
	return data
}

func TestAnEncodedEntryDoesTheSameToARestoredSnapshot(t *testing.T) {
	eachStep(t, func(before, after *State, e Entry, out Outcome) error {
		restored, err := Restore(dump(before))
		if err != nil {
			return err
		}
		data, err := Encode(e.Command, e.At)
		if err != nil {
			return err
		}
		decoded, err := Decode(data)
		if err != nil {
			return err
		}
		decoded.Index, decoded.Term = e.Index, e.Term
		if again, outAgain := restored.Apply(decoded); !bytes.Equal(dump(again), dump(after)) || !reflect.DeepEqual(out, outAgain) {
			return fmt.Errorf("the replay differs:\n%s\n%s", dump(again), dump(after))
		}
		return nil
	})
}

func TestApplyLeavesOldStatesAndOtherMastersAlone(t *testing.T) {
	var saved []byte
	eachStep(t, func(before, after *State, e Entry, out Outcome) error {
		if e.Index > 1 && !bytes.Equal(saved, dump(before)) {
			return fmt.Errorf("the old state changed")
		}
		saved = dump(after)
		for m := range after.Masters() {
			if before.Master(m.Name) != m && (out.Err != nil || !slices.Contains(out.Changed, m.Name)) {
				return fmt.Errorf("%s was copied or changed without notice", m.Name)
			}
		}
		return nil
	})
}

func TestEpochsAreUniqueAndOnlyRise(t *testing.T) {
	eachStep(t, func(before, after *State, _ Entry, out Outcome) error {
		if after.Epoch < before.Epoch || out.Epoch != 0 && (out.Epoch <= before.Epoch || out.Epoch != after.Epoch) {
			return fmt.Errorf("epoch %d after %d, with %d taken", after.Epoch, before.Epoch, out.Epoch)
		}
		moved := 0
		for m := range after.Masters() {
			was := before.Master(m.Name)
			if was == nil {
				continue
			}
			if m.ConfigEpoch > after.Epoch || m.ConfigEpoch < was.ConfigEpoch || m.Addr != was.Addr && m.ConfigEpoch == was.ConfigEpoch {
				return fmt.Errorf("%v after %v", m.Ref(), was.Ref())
			}
			if m.Addr != was.Addr {
				moved++
			}
		}
		if announced := count(out.Events, "+switch-master"); announced != moved {
			return fmt.Errorf("%d masters moved and %d switches were announced", moved, announced)
		}
		return nil
	})
}

func TestMastersStayConsistentAndBounded(t *testing.T) {
	eachStep(t, func(before, after *State, e Entry, out Outcome) error {
		if cmd, ok := e.Command.(Authorize); ok && out.Err == nil && cmd.Cause != CauseManual {
			if m := before.Master(cmd.Name); len(m.CurrentVotes(e.Term)) < m.Settings.Quorum || m.Paused {
				return fmt.Errorf("authorized with votes %v", m.Votes)
			}
		}
		for m := range after.Masters() {
			seen := map[Addr]bool{m.Addr: true}
			for _, r := range m.Replicas {
				seen[r.Addr] = true
			}
			if len(seen) != len(m.Replicas)+1 || m.ODown() != (m.ODownSince != 0) || len(m.History) > MaxHistory {
				return fmt.Errorf("inconsistent: %+v", m)
			}
		}
		return nil
	})
}

func TestSinceGivesOnlyTheNetChange(t *testing.T) {
	one, two, three := Addr{"one", 1}, Addr{"two", 2}, Addr{"three", 3}
	apply := func(s *State, cmd Command) *State {
		next, out := s.Apply(Entry{Term: 1, Command: cmd})
		if out.Err != nil {
			t.Fatal(out.Err)
		}
		return next
	}
	old := apply(apply(New(), Monitor{Name: "m", Addr: one, Quorum: 1}), Monitor{Name: "quiet", Addr: one, Quorum: 1})
	now := apply(old, Adopt{Ref: old.Master("m").Ref(), To: two})
	now = apply(now, Adopt{Ref: now.Master("m").Ref(), To: three})
	out := now.Since(old)
	if count(out.Events, "+switch-master") != 1 || out.Events[1].From != one || out.Events[1].MasterAddr != three || !slices.Equal(out.Changed, []string{"m"}) {
		t.Errorf("got %+v, want one switch from %v to %v", out, one, three)
	}
}
