package health

import (
	"testing"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

func TestReplicasAreLearnedOnlyFromNodesThatHoldTheMastersData(t *testing.T) {
	at := func(port int) fsm.Addr { return fsm.Addr{Host: "127.0.0.1", Port: port} }
	m := fsm.NewMaster("m", at(1), fsm.DefaultSettings(2))
	m.RunID, m.Lineage, m.Replicas = "ours", []string{"data"}, []fsm.Replica{{Node: fsm.NewNode(at(2))}}
	for name, test := range map[string]struct {
		from, lists int
		info        observe.Info
		want        bool
	}{
		"the master":            {1, 3, observe.Info{IsMaster: true, RunID: "ours", ReplID: "data"}, true},
		"nothing new":           {1, 2, observe.Info{IsMaster: true, RunID: "ours", ReplID: "data"}, false},
		"another process there": {1, 3, observe.Info{IsMaster: true, RunID: "other", ReplID: "other"}, false},
		"a chain":               {2, 3, observe.Info{ReplID: "data"}, true},
		"a stranger's chain":    {2, 3, observe.Info{ReplID: "other"}, false},
	} {
		test.info.Replicas = []observe.Attached{{Addr: at(test.lists)}}
		if f, news := findingFrom(m, at(test.from), &test.info, func(a, b fsm.Addr) bool { return a == b }); news != test.want {
			t.Errorf("%s: got %v, %+v", name, news, f)
		}
	}
}
