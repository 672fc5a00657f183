package coexist

import (
	"testing"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

func TestAHelloMovesTheMasterOnlyToANodeThatWasPromoted(t *testing.T) {
	replica := fsm.Addr{Port: 2}
	m := &fsm.Master{Node: fsm.Node{RunID: "master"}, Lineage: []string{"old", "now"}, Replicas: []fsm.Replica{{Node: fsm.NewNode(replica)}}}
	for name, test := range map[string]struct {
		info              observe.Info
		anyone, ifVouched bool
	}{
		"promoted":           {observe.Info{IsMaster: true, ReplID: "new", ReplID2: "now"}, true, true},
		"still a replica":    {observe.Info{ReplID: "now"}, false, false},
		"a former master":    {observe.Info{IsMaster: true, ReplID: "old"}, false, false},
		"two failovers on":   {observe.Info{IsMaster: true, ReplID: "newer", ReplID2: "new"}, false, true},
		"restarted empty":    {observe.Info{IsMaster: true, ReplID: "fresh"}, false, false},
		"restarted, in lead": {observe.Info{IsMaster: true, ReplID: "fresh", Replicas: []observe.Attached{{Addr: replica}}}, false, true},
	} {
		if anyone, ifVouched := confirms(m, &test.info, false), confirms(m, &test.info, true); anyone != test.anyone || ifVouched != test.ifVouched {
			t.Errorf("%s: got %v from anyone and %v from a watcher", name, anyone, ifVouched)
		}
	}
}
