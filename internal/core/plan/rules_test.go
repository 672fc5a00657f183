package plan

import (
	"syscall"
	"testing"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
)

func at(i int) fsm.Addr        { return fsm.Addr{Host: "127.0.0.1", Port: 7000 + i} }
func equal(a, b fsm.Addr) bool { return a == b }

// scene is a master at 0 with two replicas in sync, for a test to spoil. Its history is "old", then "now".
type scene struct {
	view
	infos []*observe.Info
}

func newScene(change func(*scene)) *scene {
	m := fsm.NewMaster("m", at(0), fsm.DefaultSettings(2))
	m.Settings.DownAfter, m.RunID, m.Lineage = time.Second, "r0", []string{"old", "now"}
	s := &scene{view: view{topology.New(m, observe.Observations{}, topology.Scope{Same: equal}, time.Unix(1e9, 0))}}
	for i, id := range []string{"r0", "r1", "r2"} {
		info := &observe.Info{At: s.Now, RunID: id, Major: 7, Uptime: time.Hour, Keys: 10, ReplID: "now", Offset: 100, HasBacklog: true, Priority: 100, IsMaster: i == 0}
		if i > 0 {
			info.Upstream, info.LinkUp = at(0), true
			s.Master.Replicas = append(s.Master.Replicas, fsm.Replica{Node: fsm.Node{Addr: at(i), RunID: id, Priority: 100}})
		}
		s.infos = append(s.infos, info)
		s.Nodes[at(i)] = observe.Observation{Info: info, Liveness: observe.Liveness{LastValid: s.Now}, PlacedSince: s.Now, RoleSince: s.Now}
	}
	s.Master.Failover = &fsm.Failover{}
	change(s)
	return s
}

// killMaster takes the master down, and with it the links of those that follow it.
func (s *scene) killMaster() {
	o := s.Nodes[at(0)]
	o.Err, o.Down = syscall.ECONNREFUSED, fsm.CauseDown
	s.Nodes[at(0)] = o
	for _, info := range s.infos {
		info.LinkUp = info.LinkUp && info.Upstream != at(0)
	}
}

// detach makes the second replica a master that goes on under an ID of its own.
func (s *scene) detach() {
	info := s.infos[2]
	info.IsMaster, info.Upstream, info.LinkUp = true, fsm.Addr{}, false
	info.ReplID, info.ReplID2, info.ForkOffset = "own", info.ReplID, info.Offset
}

// abort records that a switch to a replica was given up some time ago.
func (s *scene) abort(i int, ago time.Duration) {
	steps := []fsm.Stamp{{Step: fsm.StepAborted, At: fsm.At(s.Now.Add(-ago))}}
	s.Master.Failover, s.Master.History = nil, []*fsm.Failover{{To: at(i), ToRunID: s.infos[i].RunID, Stamps: steps}}
}

// replace puts another deployment's master at a node's address.
func (s *scene) replace(i int) {
	*s.infos[i] = observe.Info{At: s.Now, RunID: "other", Major: 7, ConfigFile: "/other.conf", IsMaster: true, ReplID: "foreign", Offset: 999, Keys: 5}
	s.infos[i].Replicas = []observe.Attached{{Addr: at(9)}}
}

func TestVotesCountUnlessTheNodesRefuteThem(t *testing.T) {
	down, crash, role := fsm.Vote{Cause: fsm.CauseDown}, fsm.Vote{Cause: fsm.CauseCrash}, fsm.Vote{Cause: fsm.CauseRole}
	dead := (*scene).killMaster
	linked := func(s *scene) { s.killMaster(); s.infos[1].LinkUp = true }
	for name, test := range map[string]struct {
		change func(*scene)
		votes  []fsm.Vote
		want   fsm.Cause
	}{
		"one vote":                {dead, []fsm.Vote{down}, ""},
		"silence beats a link":    {linked, []fsm.Vote{down, down}, fsm.CauseDown},
		"a crash":                 {dead, []fsm.Vote{crash, down}, fsm.CauseCrash},
		"a crash with a link up":  {linked, []fsm.Vote{crash, down}, ""},
		"a link by another name":  {func(s *scene) { linked(s); s.infos[1].Upstream = at(9) }, []fsm.Vote{crash, down}, ""},
		"a link in a chain":       {func(s *scene) { linked(s); s.infos[1].Upstream = at(2) }, []fsm.Vote{crash, down}, fsm.CauseCrash},
		"a replica":               {func(s *scene) { s.infos[0].IsMaster = false }, []fsm.Vote{role, role}, fsm.CauseRole},
		"a master again":          {func(*scene) {}, []fsm.Vote{role, down}, ""},
		"a crash that still runs": {func(*scene) {}, []fsm.Vote{crash, crash}, ""},
	} {
		if got := newScene(test.change).justified(test.votes); got != test.want {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}

func TestOnlyWhatAFailoverLeftBehindIsRepointedWithoutGrace(t *testing.T) {
	for name, test := range map[string]struct {
		change func(*scene)
		due    bool
		wait   time.Duration
	}{
		"a returning master": {change: func(s *scene) { s.detach(); s.Master.Replicas[1].Away = true }, due: true},
		"one that cannot save": {change: func(s *scene) {
			s.detach()
			s.Master.Replicas[1].Away = true
			s.Nodes[at(2)] = observe.Observation{Info: s.infos[2], Down: fsm.CauseDown, Liveness: observe.Liveness{Err: observe.Refusal("MISCONF")}}
		}, due: true},
		"a master made by hand":    {change: func(s *scene) { s.detach() }, wait: strayGrace},
		"a target that obeys late": {change: func(s *scene) { s.detach(); s.abort(2, time.Second) }, due: true},
		"one that was long frozen": {change: func(s *scene) { s.detach(); s.abort(2, time.Hour); s.Master.Replicas[1].GoneSince = 1 }, due: true},
		"by hand, after an abort":  {change: func(s *scene) { s.detach(); s.abort(2, time.Hour) }, wait: strayGrace},
		"not the aborted target":   {change: func(s *scene) { s.detach(); s.abort(1, time.Second) }, wait: strayGrace},
		"beside a redis-sentinel":  {change: func(s *scene) { s.detach(); s.Master.Sentinels = []fsm.Sentinel{{}} }, wait: sharedGrace},
		"with the master down":     {change: func(s *scene) { s.detach(); s.killMaster() }},
		"during Redis's FAILOVER":  {change: func(s *scene) { s.detach(); s.infos[0].HandingOver = true }},
		"a stranger":               {change: func(s *scene) { s.replace(2) }},
	} {
		if due, wait := newScene(test.change).strays(nil); len(due) > 0 != test.due || wait != test.wait {
			t.Errorf("%s: got %v now and the next in %v, want %v and %v", name, due, wait, test.due, test.wait)
		}
	}
}

func TestANodeThatTurnsMasterAgainIsDemotedWhileOthersStillSync(t *testing.T) {
	s := newScene(func(s *scene) {
		s.Master.Replicas[0].Reconf, s.infos[1].LinkUp, s.Master.Replicas[1].Reconf = fsm.ReconfSyncing, false, fsm.ReconfDone
		s.detach()
	})
	if next := s.repointing(nil, false); len(next.send) != 1 || next.send[0] != at(2) || next.end {
		t.Errorf("got %+v", next)
	}
}

func TestNoReplicaWaitsBehindTheOldMasterOrOneThatCannotLinkOrToBeWiped(t *testing.T) {
	for name, test := range map[string]struct {
		change func(*scene)
		sent   bool
	}{
		"another replica syncs":   {func(*scene) {}, false},
		"the old master syncs":    {func(s *scene) { s.Master.Failover.From = at(1) }, true},
		"the other cannot link":   {func(s *scene) { s.Now = s.Now.Add(2 * reconfTimeout) }, true},
		"the other syncs at ease": {func(s *scene) { s.Now, s.infos[1].Syncing = s.Now.Add(2*reconfTimeout), true }, false},
		"its upstream is empty":   {func(s *scene) { s.infos[1].ReplID = "fresh" }, true},
	} {
		s := newScene(func(s *scene) {
			s.Master.Replicas[0].Reconf, s.Master.Replicas[0].Former, s.infos[1].LinkUp = fsm.ReconfSyncing, true, false
			s.Master.Replicas[1].Reconf, s.infos[2].Upstream, s.infos[2].LinkUp = fsm.ReconfPending, at(1), false
			test.change(s)
		})
		if next := s.repointing(nil, false); len(next.send) > 0 != test.sent {
			t.Errorf("%s: got %+v", name, next)
		}
	}
}

func TestReplicasAreRepointedParallelSyncsAtATime(t *testing.T) {
	for _, test := range []struct {
		parallel, want int
		timedOut       bool
	}{{parallel: 1, want: 1}, {parallel: 2, want: 2}, {parallel: 1, want: 2, timedOut: true}} {
		s := newScene(func(s *scene) {
			s.Master.Settings.ParallelSyncs = test.parallel
			for i := range s.Master.Replicas {
				s.Master.Replicas[i].Reconf, s.infos[i+1].Upstream, s.infos[i+1].LinkUp = fsm.ReconfPending, at(9), false
			}
		})
		if next := s.repointing(nil, test.timedOut); len(next.send) != test.want || next.end != test.timedOut {
			t.Errorf("%+v: got %+v", test, next)
		}
	}
}

func TestASwitchIsHeldBackOnlyIfAQuorumShowsThatItHelpsNoVoter(t *testing.T) {
	blind, helped, recovered := Answer{Ages: []time.Duration{-1, -1}}, Answer{Ages: []time.Duration{-1, 0}}, Answer{Ages: []time.Duration{0, 0}}
	votes := []fsm.Vote{{Voter: "a"}, {Voter: "b"}, {Voter: "c"}}
	for name, test := range map[string]struct {
		answers map[string]Answer
		want    bool
	}{
		"two are blind":                    {map[string]Answer{"a": blind, "b": blind}, true},
		"one reaches the master again":     {map[string]Answer{"a": blind, "b": recovered}, true},
		"the third reaches the replica":    {map[string]Answer{"a": blind, "b": blind, "c": helped}, false},
		"only one answers":                 {map[string]Answer{"a": blind}, false},
		"a blind member that gave no vote": {map[string]Answer{"a": blind, "d": blind}, false},
	} {
		if got := helpsNoVoter(votes, test.answers, 2); got != test.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
