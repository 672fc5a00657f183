package fence

import (
	"testing"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

func TestAMasterIsAbandonedOnlyWhenEveryPromotableReplicaIsGone(t *testing.T) {
	eligible, never := fsm.Replica{Node: fsm.NewNode(fsm.Addr{Port: 1})}, fsm.Replica{Node: fsm.Node{Addr: fsm.Addr{Port: 2}}}
	both := fsm.Master{Replicas: []fsm.Replica{eligible, never}}
	for name, test := range map[string]struct {
		master   fsm.Master
		attached observe.Attached
		want     bool
	}{
		"a replica acknowledges":   {both, observe.Attached{Addr: eligible.Addr, Online: true}, false},
		"it has fallen silent":     {both, observe.Attached{Addr: eligible.Addr, Online: true, Lag: lostLag}, true},
		"only priority 0 is left":  {both, observe.Attached{Addr: never.Addr, Online: true}, true},
		"none could be promoted":   {master: fsm.Master{Replicas: []fsm.Replica{never}}},
		"it was gone before":       {master: fsm.Master{Replicas: []fsm.Replica{{Node: eligible.Node, GoneSince: 1}}}},
		"failover has been paused": {master: fsm.Master{Replicas: both.Replicas, Paused: true}},
	} {
		if got := abandoned(&test.master, &observe.Info{IsMaster: true, Replicas: []observe.Attached{test.attached}}); got != test.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
