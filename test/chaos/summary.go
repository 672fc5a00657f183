//go:build netns

package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"sentineld/test/chaos/history"
)

// summary holds the figures of a campaign by the number of agents.
type summary map[int]*tally

type tally struct {
	counts     map[string]int
	recoveries []time.Duration
}

func (s summary) add(h *history.History) {
	if len(h.Rounds) == 0 {
		return
	}
	if s[h.GroupSize] == nil {
		s[h.GroupSize] = &tally{counts: map[string]int{}}
	}
	t := s[h.GroupSize]
	t.counts["Rounds"] += len(h.Rounds)
	t.counts["Violations"] += 0
	for _, v := range history.Check(h) {
		t.counts["Violations"]++
		t.counts["Violations: "+string(v.Rule)]++
	}
	for _, sw := range h.Switches() {
		t.counts["Switches"]++
		t.counts["Switches: "+sw.Cause]++
	}
	for _, r := range h.Rounds {
		recovered := r.Outcome.At
		if resumed, _ := r.Resumed(); resumed.After(recovered) {
			recovered = resumed
		}
		t.recoveries = append(t.recoveries, recovered.Sub(r.Healed))
		for _, f := range r.Faults {
			t.counts["Faults"]++
			t.counts["Faults: "+f.Kind]++
		}
		t.counts["Writes that a proxy did not run"] += len(r.NotRun)
		if h.Durable {
			t.countDurable(h, r)
			continue
		}
		t.countWrites("Writes acknowledged", r.Writes, h, r)
		t.countWrites("Writes lost", r.Lost(), h, r)
	}
}

func (t *tally) countDurable(h *history.History, r history.Round) {
	t.counts["Writes acknowledged"] += len(r.Writes)
	t.counts["Writes lost"] += len(r.Lost())
	for _, op := range r.Operations {
		t.counts["Register operations: "+string(op.Outcome)]++
	}
	if h.GaveUp(r) {
		t.counts["Rounds with -promise"]++
	}
	if !h.Excused(r) {
		return
	}
	t.counts["Rounds that may lose replies"]++
	t.counts["Writes lost: in rounds that may"] += len(r.Lost())
	if len(r.Lost()) > 0 || !r.Linearizable() {
		t.counts["Rounds that may lose replies, and did"]++
	}
}

func (t *tally) countWrites(label string, writes []history.Write, h *history.History, r history.Round) {
	confirmed, planned, proxied := 0, 0, 0
	for _, w := range writes {
		if w.Node == history.Proxy {
			proxied++
		}
		if w.Copies >= len(h.Nodes)-1 {
			confirmed++
		}
	}
	if h.Planned(r) {
		planned = len(writes)
	}
	t.counts[label] += len(writes)
	t.counts[label+": through a proxy"] += proxied
	t.counts[label+": confirmed by every replica"] += confirmed
	t.counts[label+": in rounds without a crash or an automatic failover"] += planned
}

// print writes a Markdown table with a column for each size of group.
func (s summary) print(w io.Writer) {
	if len(s) == 0 {
		return
	}
	sizes := slices.Sorted(maps.Keys(s))
	line := func(label string, cell func(size int) string) {
		fmt.Fprint(w, "| ", label, " |")
		for _, size := range sizes {
			fmt.Fprint(w, " ", cell(size), " |")
		}
		fmt.Fprintln(w)
	}
	fmt.Fprintln(w)
	line("", func(size int) string { return fmt.Sprint(size, " agents") })
	line("---", func(int) string { return "--:" })
	labels := map[string]int{}
	for _, t := range s {
		maps.Copy(labels, t.counts)
	}
	for _, label := range slices.Sorted(maps.Keys(labels)) {
		line(label, func(size int) string { return fmt.Sprint(s[size].counts[label]) })
	}
	line("Recovery: median, worst", func(size int) string {
		times := slices.Sorted(slices.Values(s[size].recoveries))
		return fmt.Sprintf("%.1f s, %.1f s", times[len(times)/2].Seconds(), times[len(times)-1].Seconds())
	})
}
