package sim

import (
	"bytes"
	"flag"
	"os"
	"testing"
)

var (
	seeds        = flag.Uint64("seeds", 500, "how many seeds of each kind to play")
	firstSeed    = flag.Uint64("first", 1, "the first seed")
	mostFailures = flag.Int("failures", 10, "after how many failures a kind stops")
	replay       = flag.Uint64("seed", 0, "play only this seed, and print its trace")
)

func TestEveryRuleHolds(t *testing.T) {
	for _, kind := range Kinds() {
		t.Run(kind.String(), func(t *testing.T) {
			if *replay != 0 {
				if violation := Play(kind, *replay, os.Stdout).Violation; violation != nil {
					t.Error(violation)
				}
				return
			}
			t.Parallel()
			var total Outcome
			var failures int
			for seed := *firstSeed; seed < *firstSeed+*seeds && failures < *mostFailures; seed++ {
				outcome := Play(kind, seed, nil)
				total.Switches, total.Confirmed = total.Switches+outcome.Switches, total.Confirmed+outcome.Confirmed
				if outcome.Violation != nil {
					failures++
					t.Errorf("-seed %d: %v", seed, outcome.Violation)
				}
			}
			t.Logf("%d switches, %d replies confirmed", total.Switches, total.Confirmed)
			if kind != Blind && total.Switches == 0 || kind.durable() && total.Confirmed == 0 {
				t.Error("the stories do not exercise what they are for")
			}
		})
	}
}

func TestASeedGivesTheSameTraceEveryTime(t *testing.T) {
	for _, kind := range Kinds() {
		var before []byte
		for seed := range uint64(10) {
			var first, second bytes.Buffer
			Play(kind, seed, &first)
			Play(kind, seed, &second)
			if !bytes.Equal(first.Bytes(), second.Bytes()) {
				t.Errorf("%v, seed %d: two plays differ", kind, seed)
			}
			if bytes.Equal(first.Bytes(), before) {
				t.Errorf("%v, seed %d: the trace is that of the seed before", kind, seed)
			}
			before = first.Bytes()
		}
	}
}
