package fsm

import "testing"

func TestOnlyALoopbackAddressOfTheSameProcessGivesWayToARoutableOne(t *testing.T) {
	local, localReplica, lan := Addr{"127.0.0.1", 1}, Addr{"::1", 2}, Addr{"10.0.0.1", 1}
	m := NewMaster("m", local, DefaultSettings(2))
	m.RunID = "master"
	m.Replicas = []Replica{{Node: Node{Addr: localReplica, RunID: "replica"}}, {Node: Node{Addr: Addr{"10.0.0.3", 3}, RunID: "remote"}}}
	before, _ := New().Apply(Entry{Index: 1, Command: Import{Masters: []*Master{m}}})

	for name, test := range map[string]struct {
		runID string
		to    Addr
		// replaces is the address that goes, if any.
		replaces Addr
	}{
		"the master":               {"master", lan, local},
		"a replica":                {"replica", lan, localReplica},
		"another process":          {"other", lan, Addr{}},
		"an unknown process":       {"", lan, Addr{}},
		"another loopback address": {"master", Addr{"localhost", 1}, Addr{}},
		"a routable node":          {"remote", lan, Addr{}},
	} {
		cmd, changes := Readdress{Name: "m", RunID: test.runID, To: test.to}, !test.replaces.IsZero()
		after, out := before.Apply(Entry{Index: 2, Command: cmd})
		got := after.Master("m")
		if out.Err != nil || cmd.Improves(m) != changes || got.Knows(test.to) != changes || changes && got.Knows(test.replaces) {
			t.Errorf("%s: got %+v, %v", name, got, out.Err)
		}
		if got.ConfigEpoch != 0 || len(got.Replicas) != 2 || cmd.Improves(got) {
			t.Errorf("%s: the epoch or the replicas changed, or a repeat would change more: %+v", name, got)
		}
	}
}
