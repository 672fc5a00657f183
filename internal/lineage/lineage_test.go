package lineage

import (
	"cmp"
	"testing"

	"sentineld/fsm"
	"sentineld/internal/redisnode"
)

func TestARestartedMasterHasLostDataOnlyIfAReplicaHoldsMore(t *testing.T) {
	m := &fsm.Master{Node: fsm.Node{Addr: fsm.Addr{Port: 1}, RunID: "before"}, Lineage: []string{"old", "now"}, Replicas: []fsm.Replica{{Node: fsm.Node{Addr: fsm.Addr{Port: 2}, RunID: "replica"}}}}
	type info = redisnode.Info
	full := info{ReplID: "now", Offset: 100, Keys: 10, Lasting: 8}
	for name, test := range map[string]struct {
		master, replica info
		want            bool
	}{
		"flushed, not restarted":     {info{RunID: "before", ReplID: "now"}, full, false},
		"empty":                      {info{ReplID: "new"}, full, true},
		"empty, and written to":      {info{ReplID: "new", Offset: 500, Keys: 50}, full, true},
		"still loading":              {info{ReplID: "new", Loading: true}, full, false},
		"a current RDB":              {info{ReplID: "new", ReplID2: "now", ForkOffset: 100, Keys: 10}, full, false},
		"an older RDB":               {info{ReplID: "new", ReplID2: "now", ForkOffset: 99, Offset: 500, Keys: 10}, full, true},
		"an RDB of an earlier reign": {info{ReplID: "new", ReplID2: "old", ForkOffset: 900, Keys: 10}, full, true},
		"a whole AOF":                {info{ReplID: "new", AOF: true, Keys: 8, Lasting: 8}, full, false},
		"a short AOF":                {info{ReplID: "new", AOF: true, Keys: 7, Lasting: 7}, full, true},
		"an old count":               {info{ReplID: "new", AOF: true, Keys: 7, Lasting: 7}, info{ReplID: "now", Keys: 8, Lasting: 8, LinkUp: true}, false},
		"both restarted":             {info{ReplID: "new"}, info{ReplID: "own", AOF: true, Keys: 8, LinkDown: redisnode.NeverLinked}, true},
		"an empty replica":           {info{ReplID: "new"}, info{ReplID: "now", Offset: 100}, false},
		"a stranger":                 {info{ReplID: "new"}, info{ReplID: "foreign", Keys: 10}, false},
	} {
		test.master.Major, test.master.RunID, test.replica.RunID = 7, cmp.Or(test.master.RunID, "after"), "replica"
		if _, got := Lost(m, redisnode.Observations{m.Addr: {Info: &test.master}, m.Replicas[0].Addr: {Info: &test.replica}}); got != test.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestAnAOFIsJudgedByTheFirstKeyCountOfItsProcess(t *testing.T) {
	m := &fsm.Master{Node: fsm.Node{Addr: fsm.Addr{Port: 1}, RunID: "before"}, Lineage: []string{"now"}, Replicas: []fsm.Replica{{Node: fsm.Node{Addr: fsm.Addr{Port: 2}, RunID: "replica"}}}}
	linked := redisnode.Info{RunID: "replica", ReplID: "now", Keys: 8, Lasting: 8}
	reloaded := redisnode.Info{RunID: "replica", ReplID: "own", Keys: 8, Lasting: 8, AOF: true, LinkDown: redisnode.NeverLinked}
	for name, test := range map[string]struct {
		seenOn     string
		first, now int64
		replica    redisnode.Info
		want       bool
	}{
		"empty, then filled":               {"after", 0, 50, linked, true},
		"short, then filled":               {"after", 7, 50, linked, true},
		"filled, and the replica rebooted": {"after", 0, 50, reloaded, true},
		"whole, then emptied":              {"after", 8, 0, linked, false},
		"the count of an earlier process":  {"before", 0, 8, linked, false},
	} {
		master := redisnode.Observation{
			Initial: redisnode.Holding{RunID: test.seenOn, Keys: test.first, Lasting: test.first},
			Info:    &redisnode.Info{RunID: "after", Major: 7, ReplID: "new", AOF: true, Keys: test.now, Lasting: test.now},
		}
		if _, got := Lost(m, redisnode.Observations{m.Addr: master, m.Replicas[0].Addr: {Info: &test.replica}}); got != test.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
