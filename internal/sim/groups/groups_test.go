package groups

import (
	"flag"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
)

var seeds = flag.Uint64("seeds", 150, "how many stories to play")

func TestTwoGroupsNeverBothPromoteAndOneIsLeftInTheEnd(t *testing.T) {
	var regrouped int
	for seed := range *seeds {
		random := rand.New(rand.NewPCG(seed, 1))
		hosts := strings.Split("ABCDE"[:3+2*random.IntN(2)], "")
		w := New(len(hosts), seed)
		do := func(host, changes string) {
			for change := range strings.FieldsSeq(changes) {
				w.Lines = append(w.Lines, "> "+host+" "+change)
				if err := w.Do(host, change); err != nil {
					t.Fatal(err)
				}
			}
		}
		w.Pass(10 * time.Second)
		changes := []string{"stops", "starts", "is-wiped starts", "is-wiped moves starts", "moves starts", "is-cut-off", "is-isolated", "is-back"}
		for range 1 + random.IntN(5) {
			change := changes[random.IntN(len(changes))]
			for _, i := range random.Perm(len(hosts))[:1+random.IntN(len(hosts)/2+1)] {
				do(hosts[i], change)
			}
			pause := []time.Duration{0, time.Second, 6 * time.Second, 25 * time.Second}[random.IntN(4)]
			w.Lines = append(w.Lines, "> pass "+pause.String())
			w.Pass(pause)
		}
		for _, host := range hosts {
			do(host, "is-back starts")
		}
		w.Pass(time.Minute)
		if description, whole := w.Group(); w.Violation != "" || !whole {
			t.Errorf("seed %d: %s\n%s", seed, description, strings.Join(w.Lines, "\n"))
		}
		if len(w.rafts) > 1 {
			regrouped++
		}
	}
	if regrouped < int(*seeds)/10 {
		t.Errorf("only %d stories had a second group", regrouped)
	}
}
