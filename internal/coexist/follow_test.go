package coexist

import (
	"testing"

	"sentineld/fsm"
	"sentineld/internal/redisnode"
)

func TestAHelloMovesTheMasterOnlyToANodeThatWasPromoted(t *testing.T) {
	replica := fsm.Addr{Port: 2}
	m := &fsm.Master{Node: fsm.Node{RunID: "master"}, Lineage: []string{"old", "now"}, Replicas: []fsm.Replica{{Node: fsm.NewNode(replica)}}}
	for name, test := range map[string]struct {
		info              redisnode.Info
		anyone, ifVouched bool
	}{
		"promoted":           {redisnode.Info{IsMaster: true, ReplID: "new", ReplID2: "now"}, true, true},
		"still a replica":    {redisnode.Info{ReplID: "now"}, false, false},
		"a former master":    {redisnode.Info{IsMaster: true, ReplID: "old"}, false, false},
		"two failovers on":   {redisnode.Info{IsMaster: true, ReplID: "newer", ReplID2: "new"}, false, true},
		"restarted empty":    {redisnode.Info{IsMaster: true, ReplID: "fresh"}, false, false},
		"restarted, in lead": {redisnode.Info{IsMaster: true, ReplID: "fresh", Replicas: []redisnode.Attached{{Addr: replica}}}, false, true},
	} {
		if anyone, ifVouched := confirms(m, &test.info, false), confirms(m, &test.info, true); anyone != test.anyone || ifVouched != test.ifVouched {
			t.Errorf("%s: got %v from anyone and %v from a watcher", name, anyone, ifVouched)
		}
	}
}
