package coexist

import (
	"testing"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
)

func TestAWatcherCountsAsUnrelatedOnlyOnProofAndStaysSoUntilItNamesOurData(t *testing.T) {
	master, replica, elsewhere := fsm.Addr{Host: "a", Port: 1}, fsm.Addr{Host: "b", Port: 1}, fsm.Addr{Host: "x", Port: 1}
	m := &fsm.Master{
		Node: fsm.Node{Addr: master, RunID: "master"}, ConfigEpoch: 2, Lineage: []string{"ours"},
		Replicas: []fsm.Replica{{Node: fsm.Node{Addr: replica, RunID: "replica"}}},
	}
	serving := &observe.Info{IsMaster: true, RunID: "master", ReplID: "ours"}
	promoted := &observe.Info{IsMaster: true, RunID: "replica", ReplID: "next", ReplID2: "ours"}
	alone := &observe.Info{IsMaster: true, RunID: "other", ReplID: "theirs", ReplID2: "older", Keys: 1}
	feeding := &observe.Info{IsMaster: true, RunID: "other", ReplID: "theirs", Keys: 1, Replicas: []observe.Attached{{Addr: fsm.Addr{Host: "y", Port: 1}}}}
	taken := &observe.Info{RunID: "replica", ReplID: "theirs", Upstream: elsewhere}
	type nodes = map[fsm.Addr]*observe.Info
	for name, test := range map[string]struct {
		nodes           nodes
		announced       fsm.Addr
		epoch           uint64
		atFirst, stayed bool
	}{
		"our master":                             {nodes{master: serving}, master, 9, false, false},
		"a successor of our dead master":         {nodes{replica: promoted}, replica, 9, false, false},
		"a successor beside our master":          {nodes{master: serving, replica: promoted}, replica, 9, false, true},
		"other data beside our master":           {nodes{master: serving, elsewhere: alone}, elsewhere, 0, true, true},
		"other data at our replica's address":    {nodes{master: serving, replica: alone}, replica, 9, true, true},
		"the same, from before our last switch":  {nodes{master: serving, replica: alone}, replica, 1, false, true},
		"unknown data, and our master is dead":   {nodes{elsewhere: alone}, elsewhere, 9, false, true},
		"a stranger, and our master is dead":     {nodes{elsewhere: feeding}, elsewhere, 9, true, true},
		"unknown data that our replica also has": {nodes{master: serving, replica: taken, elsewhere: feeding}, elsewhere, 9, false, true},
	} {
		seen := observe.Observations{}
		for addr, info := range test.nodes {
			seen[addr] = observe.Observation{Info: info}
		}
		v := topology.New(m, seen, topology.Scope{Same: func(a, b fsm.Addr) bool { return a == b }}, time.Now())
		announced, info := fsm.Ref{Addr: test.announced, ConfigEpoch: test.epoch}, test.nodes[test.announced]
		if atFirst, stayed := isUnrelated(v, announced, info, false), isUnrelated(v, announced, info, true); atFirst != test.atFirst || stayed != test.stayed {
			t.Errorf("%s: unrelated is %v at first, and %v for a watcher that was", name, atFirst, stayed)
		}
	}
}
