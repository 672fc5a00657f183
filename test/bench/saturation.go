package main

import (
	"fmt"
	"runtime"
	"time"

	"sentineld/test/bench/report"
	"sentineld/test/harness"
)

// spinnersPerCore leaves any other process at most a fifth of a core.
const spinnersPerCore = 4

func saturated(b *bench) []report.Measure {
	over := fmt.Sprintf(" in %.3g minutes beside %d busy loops a core", b.saturate.Minutes(), spinnersPerCore)
	failovers := report.Measure{Label: "False failovers" + over, Target: none()}
	alarms := report.Measure{Label: "`+sdown` events"}
	elections := report.Measure{Label: "Raft elections"}
	trials := b.sideBySide()
	var term int64
	for _, t := range trials {
		t.StartWriter(harness.WriterOptions{Interval: 10 * time.Millisecond})
		if t.product == sentineld {
			term = t.Leader().Raft().Int("raft_term")
		}
	}
	for range spinnersPerCore * runtime.NumCPU() {
		harness.Spawn(b, nil, "sh", "-c", "while :; do :; done")
	}
	for end := time.Now().Add(b.saturate); time.Now().Before(end); harness.Sleep(b, min(time.Until(end), 30*time.Second)) {
		b.progress("all", "%v to go", time.Until(end).Round(time.Second))
	}
	for _, t := range trials {
		attempts, down := 0, 0
		for _, events := range t.events {
			attempts, down = max(attempts, events.Count("+try-failover")), down+events.Count("+sdown")
		}
		b.record(t.product, &failovers, float64(attempts))
		b.record(t.product, &alarms, float64(down))
		if t.product == sentineld {
			b.record(t.product, &elections, float64(t.Leader().Raft().Int("raft_term")-term))
		}
	}
	return []report.Measure{failovers, alarms, elections}
}
