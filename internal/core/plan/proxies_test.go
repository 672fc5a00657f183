package plan

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"
)

func TestAProxyIsWaitedForWhileItAdvancesAndNeverTakenAsDone(t *testing.T) {
	for name, c := range map[string]struct {
		// report is the answer in a round, of which each takes HoldWait.
		report func(round uint64) *ProxyReport
		want   string
	}{
		"done at once": {func(uint64) *ProxyReport { return &ProxyReport{Done: true} }, "500ms [other proxy] stuck=false"},
		"slow": {
			func(n uint64) *ProxyReport { return &ProxyReport{Progress: n, Done: n == 100} }, "50s [other proxy] stuck=false",
		},
		"stuck":  {func(n uint64) *ProxyReport { return &ProxyReport{Progress: min(n, 4)} }, "5s [other] stuck=true"},
		"silent": {func(uint64) *ProxyReport { return nil }, "3s [other] stuck=false"},
		"late with some answers": {
			func(n uint64) *ProxyReport {
				if n%4 != 0 {
					return nil
				}
				return &ProxyReport{Progress: n, Done: n == 12}
			},
			"6s [other proxy] stuck=false",
		},
	} {
		start := time.Unix(1e9, 0)
		wait, now := newProxyWait([]string{"proxy", "other"}, start), start
		working, stuck := true, false
		for round := uint64(1); working; round++ {
			now = now.Add(HoldWait)
			working, stuck = wait.take(map[string]Answer{"proxy": {Proxy: c.report(round)}, "other": {Proxy: &ProxyReport{Done: true}}}, now)
		}
		if got := fmt.Sprintf("%v %v stuck=%v", now.Sub(start), slices.Sorted(maps.Keys(wait)), stuck); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}
