package story

import (
	"slices"
	"testing"
	"time"
)

func eachStory(check func(Story)) {
	for seed := range uint64(500) {
		check(Draw(OfNodes, seed))
		check(Draw(OfAgents, seed))
		check(Draw(OfOperator, seed))
		check(Draw(Known, seed))
	}
}

func TestASeedAlwaysGivesTheSameStory(t *testing.T) {
	eachStory(func(s Story) {
		if again := Draw(s.Kind, s.Seed); again.String() != s.String() {
			t.Fatalf("got\n%s\nand then\n%s", s, again)
		}
	})
}

func TestEveryEpisodeIsDrawn(t *testing.T) {
	drawn := map[string]bool{}
	eachStory(func(s Story) { drawn[s.Episodes[0]] = true })
	for _, e := range slices.Concat(nodeEpisodes(), agentEpisodes(), operatorEpisodes(), knownEpisodes()) {
		if !drawn[e.name] {
			t.Errorf("no story begins with %q", e.name)
		}
	}
}

func TestOnlyWhatRunsIsEndedAndOnlyWhatIsDownIsStarted(t *testing.T) {
	eachStory(func(s Story) {
		nodes, agents := places(len(s.Nodes)), places(s.Agents)
		follow := func(step Step, up, named []int) []int {
			for _, i := range named {
				mustBeDown := slices.Contains([]Act{Start, Relocate, Reuse, Transfer}, step.Act)
				if slices.Contains(up, i) == mustBeDown {
					t.Fatalf("%q cannot be done in\n%s", step, s)
				}
			}
			switch step.Act {
			case Start, Relocate:
				return append(up, named...)
			case Crash, Stop, PowerOff:
				return without(up, named...)
			}
			return up
		}
		for _, step := range s.Steps {
			nodes, agents = follow(step, nodes, step.Nodes), follow(step, agents, step.Agents)
		}
		if len(nodes) == 0 || len(agents) < s.Quorum {
			t.Fatalf("too little is left in\n%s", s)
		}
	})
}

func TestRegroupingIsAllowedForOnlyAfterTheLossOfAMajority(t *testing.T) {
	crash := func(agents ...int) Step { return Step{Act: Crash, Agents: agents} }
	wipe := func(agents ...int) Step { return Step{Act: Start, Agents: agents, Empty: true} }
	for _, c := range []struct {
		name  string
		steps []Step
		want  time.Duration
	}{
		{"one wiped", []Step{crash(0), wipe(0)}, 0},
		{"two restarted", []Step{crash(0, 1), {Act: Start, Agents: []int{0, 1}}}, 0},
		{"two added", []Step{wipe(3, 4)}, 0},
		{"two wiped", []Step{crash(0, 1), wipe(0, 1)}, 5 * time.Second},
		{"two wiped in turn", []Step{crash(0), wipe(0), crash(1), wipe(1)}, 5 * time.Second},
		{"two wiped with a rest between", []Step{crash(0), wipe(0), {Act: Settle}, crash(1), wipe(1)}, 0},
		{"two moved", []Step{crash(0, 1), {Act: Start, Agents: []int{0, 1}, Moved: true}}, 20 * time.Second},
	} {
		if got := (Story{Agents: 3, Steps: c.steps}).Regrouping(); got != c.want {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
	}
}

func TestWaitingForDataIsAllowedForOnlyIfNoCopyMayBeLeft(t *testing.T) {
	on := func(act Act, nodes ...int) Step { return Step{Act: act, Nodes: nodes} }
	for _, c := range []struct {
		name  string
		steps []Step
		want  bool
	}{
		{"the master is lost", []Step{on(Crash, 0)}, false},
		{"both are lost", []Step{on(Crash, 0, 1), on(Start, 1)}, true},
		{"the replica was cut off", []Step{on(Isolate, 1), on(Crash, 0)}, true},
		{"the replica had time to catch up", []Step{on(Stop, 1), on(Start, 1), on(Settle), on(Crash, 0)}, false},
		{"the replica stayed down", []Step{on(Stop, 1), on(Settle), on(Crash, 0), on(Start, 1)}, true},
	} {
		if got := (Story{Nodes: make([]Node, 2), Steps: c.steps}).MayLoseEveryCopy(); got != c.want {
			t.Errorf("%s: got %t", c.name, got)
		}
	}
}

func TestAnEditReplacesOnlyTheLinesOfItsSetting(t *testing.T) {
	file := []string{"port 1", `requirepass "old"`, "user default on #hash", "user client on", "sentinel auth-pass m old", "sentinel myid 1"}
	got := Edited(file, "requirepass new", "sentinel auth-pass m new")
	if want := []string{"port 1", "user client on", "sentinel myid 1", "requirepass new", "sentinel auth-pass m new"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
