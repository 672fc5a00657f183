package failover

import (
	"syscall"
	"testing"
	"time"

	"sentineld/fsm"
	"sentineld/internal/redisnode"
)

func at(i int) fsm.Addr        { return fsm.Addr{Host: "127.0.0.1", Port: 7000 + i} }
func equal(a, b fsm.Addr) bool { return a == b }

// scene is a master at 0 with two replicas in sync, for a test to spoil. Its history is "old", then "now".
type scene struct {
	view
	infos []*redisnode.Info
}

func newScene(change func(*scene)) *scene {
	m := fsm.NewMaster("m", at(0), fsm.DefaultSettings(2))
	m.Settings.DownAfter, m.RunID, m.Lineage = time.Second, "r0", []string{"old", "now"}
	s := &scene{view: view{m: m, nodes: redisnode.Observations{}, same: equal, now: time.Unix(1e9, 0)}}
	for i, id := range []string{"r0", "r1", "r2"} {
		info := &redisnode.Info{At: s.now, RunID: id, Major: 7, Uptime: time.Hour, Keys: 10, ReplID: "now", Offset: 100, HasBacklog: true, Priority: 100, IsMaster: i == 0}
		if i > 0 {
			info.Upstream, info.LinkUp = at(0), true
			m.Replicas = append(m.Replicas, fsm.Replica{Node: fsm.Node{Addr: at(i), RunID: id, Priority: 100}})
		}
		s.infos = append(s.infos, info)
		s.nodes[at(i)] = redisnode.Observation{Info: info, Liveness: redisnode.Liveness{LastValid: s.now}, PlacedSince: s.now, RoleSince: s.now}
	}
	m.Failover = &fsm.Failover{}
	change(s)
	return s
}

// kill takes a node down, and with it the links of those that follow it.
func (s *scene) kill(i int) {
	o := s.nodes[at(i)]
	o.Err, o.Down = syscall.ECONNREFUSED, fsm.CauseDown
	s.nodes[at(i)] = o
	for _, info := range s.infos {
		info.LinkUp = info.LinkUp && info.Upstream != at(i)
	}
}

// detach makes a replica a master that goes on under an ID of its own.
func (s *scene) detach(i int) {
	info := s.infos[i]
	info.IsMaster, info.Upstream, info.LinkUp = true, fsm.Addr{}, false
	info.ReplID, info.ReplID2, info.ForkOffset = "own", info.ReplID, info.Offset
}

// abort records that a switch to a replica was given up some time ago.
func (s *scene) abort(i int, ago time.Duration) {
	steps := []fsm.Stamp{{Step: fsm.StepAborted, At: fsm.At(s.now.Add(-ago))}}
	s.m.Failover, s.m.History = nil, []*fsm.Failover{{To: at(i), ToRunID: s.infos[i].RunID, Stamps: steps}}
}

// replace puts another deployment's master at a node's address.
func (s *scene) replace(i int) {
	*s.infos[i] = redisnode.Info{At: s.now, RunID: "other", Major: 7, ConfigFile: "/other.conf", IsMaster: true, ReplID: "foreign", Offset: 999, Keys: 5}
}

func TestAReplicasStandingFollowsFromWhomItFollowsAndWhatItHolds(t *testing.T) {
	for name, test := range map[string]struct {
		change func(*scene)
		want   Standing
	}{
		"linked":                     {func(*scene) {}, InSync},
		"not linked":                 {func(s *scene) { s.infos[2].LinkUp = false }, Syncing},
		"dead":                       {func(s *scene) { s.kill(2) }, Down},
		"made a master":              {func(s *scene) { s.detach(2) }, Stray},
		"replaced by a stranger":     {func(s *scene) { s.replace(2) }, Stranger},
		"chained to a live replica":  {func(s *scene) { s.infos[2].Upstream = at(1) }, InSync},
		"chained to a dead replica":  {func(s *scene) { s.infos[2].Upstream = at(1); s.kill(1) }, Stray},
		"following a former master":  {func(s *scene) { s.infos[2].Upstream, s.m.Replicas[0].Former = at(1), true }, Stray},
		"in a loop":                  {func(s *scene) { s.infos[2].Upstream, s.infos[1].Upstream = at(1), at(2) }, Stray},
		"another address of another": {func(s *scene) { s.infos[2].RunID = "r1" }, Unknown},
		"a stranger's replica":       {func(s *scene) { s.replace(2); s.infos[2].IsMaster, s.infos[2].Upstream = false, at(9) }, Stranger},
		"a stranger's file at a former master's": {func(s *scene) {
			s.replace(2)
			s.m.Replicas[1].Former, s.m.Replicas[1].ConfigFile, s.infos[2].LoadedKeys = true, "/other.conf", 5
		}, Stranger},
		"empty and just started": {func(s *scene) { s.replace(2); s.infos[2].Keys = 0 }, Stranger},
		"empty for a while":      {func(s *scene) { s.replace(2); s.infos[2].Keys, s.infos[2].Uptime = 0, time.Minute }, Stray},
	} {
		if s := newScene(test.change); s.standing(s.m.Replicas[1]) != test.want {
			t.Errorf("%s: got %q, want %q", name, s.standing(s.m.Replicas[1]), test.want)
		}
	}
}

func TestVotesCountUnlessTheNodesRefuteThem(t *testing.T) {
	down, crash, role := fsm.Vote{Cause: fsm.CauseDown}, fsm.Vote{Cause: fsm.CauseCrash}, fsm.Vote{Cause: fsm.CauseRole}
	dead := func(s *scene) { s.kill(0) }
	linked := func(s *scene) { s.kill(0); s.infos[1].LinkUp = true }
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
		if got := newScene(test.change).verdict(test.votes); got != test.want {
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
		"a returning master":       {change: func(s *scene) { s.detach(2); s.m.Replicas[1].Away = true }, due: true},
		"a master made by hand":    {change: func(s *scene) { s.detach(2) }, wait: strayGrace},
		"a target that obeys late": {change: func(s *scene) { s.detach(2); s.abort(2, time.Second) }, due: true},
		"one that was long frozen": {change: func(s *scene) { s.detach(2); s.abort(2, time.Hour); s.m.Replicas[1].GoneSince = 1 }, due: true},
		"by hand, after an abort":  {change: func(s *scene) { s.detach(2); s.abort(2, time.Hour) }, wait: strayGrace},
		"not the aborted target":   {change: func(s *scene) { s.detach(2); s.abort(1, time.Second) }, wait: strayGrace},
		"beside a redis-sentinel":  {change: func(s *scene) { s.detach(2); s.m.Sentinels = []fsm.Sentinel{{}} }, wait: sharedGrace},
		"with the master down":     {change: func(s *scene) { s.detach(2); s.kill(0) }},
		"during Redis's FAILOVER":  {change: func(s *scene) { s.detach(2); s.infos[0].HandingOver = true }},
		"a stranger":               {change: func(s *scene) { s.replace(2) }},
	} {
		if due, wait := newScene(test.change).strays(nil); len(due) > 0 != test.due || wait != test.wait {
			t.Errorf("%s: got %v now and the next in %v, want %v and %v", name, due, wait, test.due, test.wait)
		}
	}
}

func TestARestartedMasterIsAcceptedOnlyOnceNoReplicaMayHoldMore(t *testing.T) {
	sawLoss := []fsm.Vote{{Cause: fsm.CauseDataLoss}}
	for name, test := range map[string]struct {
		change func(*scene)
		want   bool
	}{
		"all compared":          {func(*scene) {}, true},
		"one holds more":        {func(s *scene) { s.infos[2].Offset++ }, false},
		"one is out of reach":   {func(s *scene) { s.kill(2) }, false},
		"and stays so":          {func(s *scene) { s.kill(2); s.now = s.now.Add(2 * acceptAfter) }, true},
		"an agent saw a loss":   {func(s *scene) { s.m.Votes = sawLoss }, false},
		"and stays alone":       {func(s *scene) { s.m.Votes, s.now = sawLoss, s.now.Add(2*acceptAfter) }, true},
		"one has long gone":     {func(s *scene) { s.kill(2); s.m.Replicas[1].Stale = true }, true},
		"one loads its file":    {func(s *scene) { s.infos[2].Loading, s.now = true, s.now.Add(2*acceptAfter) }, false},
		"one loads a full sync": {func(s *scene) { s.infos[2].Loading, s.infos[2].Syncing = true, true }, true},
	} {
		s := newScene(func(s *scene) { s.detach(0); s.infos[0].RunID = "restarted"; test.change(s) })
		if got := s.acceptable(); got != test.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestAReplicaIsRecordedAsStaleOnlyWhileTheMasterServes(t *testing.T) {
	for _, serving := range []bool{true, false} {
		s := newScene(func(s *scene) { s.kill(2); s.m.Replicas[1].GoneSince = fsm.At(s.now.Add(-time.Minute)) })
		if !serving {
			s.kill(0)
		}
		if got := s.updated(s.m.Replicas[1]).Stale; got != serving {
			t.Errorf("with the master serving %v, got %v", serving, got)
		}
	}
}

func TestANodeThatTurnsMasterAgainIsDemotedWhileOthersStillSync(t *testing.T) {
	s := newScene(func(s *scene) {
		s.m.Replicas[0].Reconf, s.infos[1].LinkUp, s.m.Replicas[1].Reconf = fsm.ReconfSyncing, false, fsm.ReconfDone
		s.detach(2)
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
		"the old master syncs":    {func(s *scene) { s.m.Failover.From = at(1) }, true},
		"the other cannot link":   {func(s *scene) { s.now = s.now.Add(2 * reconfTimeout) }, true},
		"the other syncs at ease": {func(s *scene) { s.now, s.infos[1].Syncing = s.now.Add(2*reconfTimeout), true }, false},
		"its upstream is empty":   {func(s *scene) { s.infos[1].ReplID = "fresh" }, true},
	} {
		s := newScene(func(s *scene) {
			s.m.Replicas[0].Reconf, s.m.Replicas[0].Former, s.infos[1].LinkUp = fsm.ReconfSyncing, true, false
			s.m.Replicas[1].Reconf, s.infos[2].Upstream, s.infos[2].LinkUp = fsm.ReconfPending, at(1), false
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
			s.m.Settings.ParallelSyncs = test.parallel
			for i := range s.m.Replicas {
				s.m.Replicas[i].Reconf, s.infos[i+1].Upstream, s.infos[i+1].LinkUp = fsm.ReconfPending, at(9), false
			}
		})
		if next := s.repointing(nil, test.timedOut); len(next.send) != test.want || next.end != test.timedOut {
			t.Errorf("%+v: got %+v", test, next)
		}
	}
}
