package descriptors

import (
	"math/rand/v2"
	"strconv"
	"testing"
)

func takeAll(s Share) (taken int) {
	for s.Take() {
		taken++
	}
	return taken
}

func TestTheSentinelPortAloneGetsWhatTheAgentDoesNotNeed(t *testing.T) {
	for _, c := range []struct{ limit, masters, nodes, want int }{
		{1024, 0, 0, 640}, {1024, 10, 3, 540}, {1024, 1, 100, 339}, {1024, 1000, 3, 256}, {256, 1, 3, 64},
	} {
		b := New(c.limit)
		b.KeepFor("removed", 9)
		b.KeepFor("removed", 0)
		for i := range 2 * c.masters {
			b.KeepFor(strconv.Itoa(i%c.masters), c.nodes)
		}
		if got := takeAll(b.Share(SentinelPort)); got != c.want {
			t.Errorf("%+v: it got %d", c, got)
		}
	}
}

func TestACrowdAtOneListenerLeavesRoomAtTheOthers(t *testing.T) {
	for crowded := range uses {
		b := New(1024)
		for use := range uses {
			b.Share(use).SetListening(true)
		}
		takeAll(b.Share(crowded))
		for use, want := range map[Use]int{SentinelPort: 256, HTTP: 16, Proxy: 160} {
			if got := takeAll(b.Share(use)); use != crowded && got != want {
				t.Errorf("beside a crowd at %d, use %d got %d, want %d", crowded, use, got, want)
			}
		}
	}
}

func TestAllUsesTogetherStayWithinThePoolAndCanFillIt(t *testing.T) {
	for seed := range uint64(50) {
		r := rand.New(rand.NewPCG(seed, 0))
		b := New(200 + r.IntN(2000))
		b.KeepFor("m", r.IntN(200))
		for use := range uses {
			b.Share(use).SetListening(true)
		}
		var held [uses]int
		for range 5000 {
			switch use := Use(r.IntN(int(uses))); {
			case held[use] > 0 && r.IntN(4) == 0:
				b.Share(use).Return()
				held[use]--
			case b.Share(use).Take():
				held[use]++
			}
		}
		total := 0
		for use := range uses {
			total += held[use] + takeAll(b.Share(use))
		}
		if total != b.pool() {
			t.Fatalf("seed %d: %d are taken of %d", seed, total, b.pool())
		}
	}
}
