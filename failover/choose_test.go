package failover

import (
	"strings"
	"testing"
	"time"

	"sentineld/fsm"
	"sentineld/internal/redisnode"
)

func TestTheChoiceIsByPriorityThenOffsetThenRunIDAmongSoundReplicas(t *testing.T) {
	away := func(s *scene) { s.m.Replicas[0].Away, s.infos[1].ReplID = true, "old" }
	for name, test := range map[string]struct {
		change func(*scene)
		wish   wish
		// to and source are nodes, of which 0 stands for none. why is part of the other replica's reason.
		to, source int
		why        string
	}{
		"run ID":             {change: func(*scene) {}, to: 1, why: "higher run ID"},
		"offset":             {change: func(s *scene) { s.infos[2].Offset++ }, to: 2, why: "lower offset"},
		"priority":           {change: func(s *scene) { s.infos[2].Priority = 1 }, to: 2, why: "higher priority number"},
		"preferred behind":   {change: func(s *scene) { s.infos[2].Priority, s.infos[2].Offset = 1, 50 }, to: 2, source: 1, why: "higher priority number"},
		"priority 0 ahead":   {change: func(s *scene) { s.infos[1].Priority, s.infos[1].Offset = 0, 200 }, to: 2, source: 1, why: "priority is 0"},
		"priority 0 forced":  {change: func(s *scene) { s.infos[1].Priority = 0 }, wish: wish{wanted: at(1), force: true}, why: "priority is 0"},
		"dead":               {change: func(s *scene) { s.kill(1) }, to: 2, why: "does not answer"},
		"loading":            {change: func(s *scene) { s.infos[1].Loading = true }, to: 2, why: "loading"},
		"foreign":            {change: func(s *scene) { s.replace(1) }, to: 2, why: "another replication history"},
		"foreign and forced": {change: func(s *scene) { s.replace(1) }, wish: wish{wanted: at(1), force: true}, why: "another replication history"},
		"long unlinked":      {change: func(s *scene) { s.infos[1].LinkDown = 12 * time.Second }, to: 2, why: "lost its link long before"},
		"away":               {change: away, to: 2, why: "was away"},
		"away and wanted":    {change: away, wish: wish{wanted: at(1)}, why: "-force overrides"},
		"away and forced":    {change: func(s *scene) { away(s); s.kill(2) }, wish: wish{wanted: at(1), force: true}, to: 1, why: "does not answer"},
		"promoted already":   {change: func(s *scene) { s.detach(2) }, to: 2, why: "promoted already"},
		"never synced": {change: func(s *scene) {
			s.infos[1].ReplID, s.infos[1].Keys, s.infos[1].Offset, s.infos[1].LinkDown = "fresh", 0, 1, redisnode.NeverLinked
		}, to: 2, why: "never finished a sync"},
		"gone for long, by an earlier leader's record": {change: func(s *scene) {
			s.m.Replicas[0].Stale, s.m.Replicas[0].GoneSince = true, fsm.At(s.now.Add(-time.Hour))
			s.nodes[at(0)], s.infos[1].LinkDown = redisnode.Observation{}, redisnode.NeverLinked
			s.kill(2)
		}, why: "lost its link long before"},
		"a copy of a master that died before it was accepted": {change: func(s *scene) {
			s.infos[0].RunID, s.infos[0].ReplID, s.infos[1].ReplID = "restarted", "new", "new"
			s.kill(2)
		}, to: 1, why: "does not answer"},
		"all unlinked since a master that died long ago": {change: func(s *scene) {
			s.infos[1].LinkDown, s.infos[2].LinkDown = time.Hour, time.Hour
			s.nodes[at(0)] = redisnode.Observation{}
		}, to: 1, why: "higher run ID"},
	} {
		c := newScene(func(s *scene) { s.kill(0); test.change(s) }).choose(test.wish)
		node := func(i int) (addr fsm.Addr) {
			if i > 0 {
				addr = at(i)
			}
			return addr
		}
		if c.to != node(test.to) || c.source != node(test.source) || !strings.Contains(c.reasons(), test.why) {
			t.Errorf("%s: got %v from %v (%s), want node %d from %d (%s)", name, c.to, c.source, c.reasons(), test.to, test.source, test.why)
		}
	}
}

func TestAServingMasterIsTheSourceOfASwitch(t *testing.T) {
	if c := newScene(func(s *scene) { s.infos[1].LinkUp = false }).choose(wish{}); c.to != at(2) || c.source != at(0) {
		t.Errorf("got %v from %v, want the linked replica from the master", c.to, c.source)
	}
}

func TestANodeThatWasPromotedInVainRanksBehindOneThatOnlyLacksItsLink(t *testing.T) {
	s := newScene(func(s *scene) {
		s.detach(1)
		s.infos[1].IsMaster, s.infos[1].Priority, s.infos[2].LinkUp = false, 1, false
	})
	if c := s.choose(wish{}); c.to != at(2) {
		t.Errorf("got %v (%s)", c.to, c.reasons())
	}
}
