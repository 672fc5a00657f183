package fsm

import "testing"

func TestAResentCommandCountsAsDoneOnlyIfItsFirstCopyTookEffect(t *testing.T) {
	apply := func(s *State, cmd Command) *State {
		t.Helper()
		next, out := s.Apply(Entry{Index: s.Index + 1, Term: 1, At: 1, Command: cmd})
		if out.Err != nil {
			t.Fatalf("%+v: %v", cmd, out.Err)
		}
		return next
	}
	replica := Addr{"two", 2}
	m := NewMaster("m", Addr{"one", 1}, DefaultSettings(2))
	m.Replicas = []Replica{{Node: NewNode(replica)}}
	before := apply(New(), Import{Masters: []*Master{m}})
	asked := Authorize{Ref: m.Ref(), Leader: "a", Cause: CauseManual}
	forced := asked
	forced.Force = true
	running := apply(before, asked)
	ended := apply(running, Abort{Attempt: running.Master("m").Attempt(), Reason: "none"})
	forget := Forget{Name: "m", Addr: replica}
	forgotten := apply(before, forget)

	for name, test := range map[string]struct {
		cmd         Command
		before, now *State
		epoch       uint64
		done        bool
	}{
		"a failover under way":       {asked, before, running, 1, true},
		"a failover that has ended":  {asked, before, ended, 1, true},
		"no failover":                {asked, before, before, 0, false},
		"a failover from before":     {asked, running, running, 0, false},
		"another request's failover": {forced, before, running, 0, false},
		"a replica that is gone":     {forget, before, forgotten, 0, true},
		"a replica that never was":   {forget, forgotten, forgotten, 0, false},
	} {
		if epoch, done := test.now.TookEffect(test.cmd, test.before); epoch != test.epoch || done != test.done {
			t.Errorf("%s: got epoch %d and %v", name, epoch, done)
		}
	}
}
