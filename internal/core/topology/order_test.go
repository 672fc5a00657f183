package topology

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"sentineld/fsm"
)

// drawScene tells a story at random, with four replicas.
func drawScene(t *testing.T, seed uint64) (s *scene, story []string) {
	random := rand.New(rand.NewPCG(seed, 0))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	s = newScene(t)
	for _, name := range []string{"D", "E"} {
		s.start(name, "id=now", "offset=100", "keys=10", "link=up")
		s.m.Replicas = append(s.m.Replicas, fsm.Replica{Node: fsm.Node{Addr: at(name), RunID: s.nodes[name].info.RunID, ConfigFile: name, Priority: 100}})
	}
	story = []string{pick("run", "pass 1s"), pick("promise 1", "pass 1s", "pass 1s"), "A dies"}
	for range 3 + random.IntN(8) {
		file := pick("aof=10", "aof=5", "rdb=now:40", "rdb=now:90", "rdb=old:900", "disk=none")
		name := pick("B", "C", "D", "E")
		story = append(story, pick(
			name+" starts "+file, name+" starts "+file, name+" dies", name+" was "+pick("gone", "gone", "away", "stale", "failed"),
			name+" has "+pick("priority=0", "priority=50", "offset=30", "promoted"), "A starts standby "+file, "pass 2s", "agent restarts",
		))
	}
	for _, command := range append(story, "pass 6s") {
		s.do(strings.Fields(command))
	}
	return s, story
}

func TestTheOrderOfTheListDecidesNothing(t *testing.T) {
	var chosen int
	for seed := range uint64(400) {
		s, story := drawScene(t, seed)
		verdict := func() string {
			v := s.view()
			forced := v.Choose(Request{Force: true})
			return fmt.Sprint(v.Choose(Request{}).Chosen.Addr, forced.Chosen.Addr, v.holding(forced.Source).reach, v.KeepsMaster(), v.DataLoss())
		}
		want := verdict()
		if s.view().Choose(Request{Force: true}).Found() {
			chosen++
		}
		for turn := range uint64(6) {
			rand.New(rand.NewPCG(seed, turn)).Shuffle(4, func(i, j int) { s.m.Replicas[i], s.m.Replicas[j] = s.m.Replicas[j], s.m.Replicas[i] })
			if got := verdict(); got != want {
				t.Fatalf("%s: the verdict was %s, and in another order is %s", strings.Join(story, "; "), want, got)
			}
		}
	}
	if chosen < 200 {
		t.Errorf("only %d stories had a candidate", chosen)
	}
}

func TestTheOrderIsTotal(t *testing.T) {
	for seed := range uint64(400) {
		s, story := drawScene(t, seed)
		v := s.view()
		all := slices.DeleteFunc(v.candidates(), func(c Candidate) bool { return c.Info == nil })
		if len(all) == 0 {
			continue
		}
		ranks := v.ranks(all, freshestOf(all).Position)
		before := func(a, b Candidate) bool {
			order, _ := ranks[a.Addr].compare(ranks[b.Addr])
			return order < 0
		}
		for _, a := range all {
			for _, b := range all {
				breaksChain := slices.ContainsFunc(all, func(c Candidate) bool { return before(a, b) && before(b, c) && !before(a, c) })
				if breaksChain || a.Addr != b.Addr && before(a, b) == before(b, a) {
					t.Fatalf("%s: %s and %s are not in order", strings.Join(story, "; "), a.Addr, b.Addr)
				}
			}
		}
	}
}
