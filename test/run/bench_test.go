package run

import (
	"slices"
	"testing"
	"time"

	"sentineld/test/harness"
)

// BenchmarkCrashToNewMaster times kill -9 of the master's server to the first write that its successor acknowledges.
func BenchmarkCrashToNewMaster(b *testing.B) {
	c := harness.StartRunCluster(b, slow)
	var gaps []time.Duration
	for b.Loop() {
		old, w := c.Master(), c.StartWriter(harness.WriterOptions{})
		old.KillServer()
		w.WaitWrites(3)
		w.Stop()
		c.WaitNewMaster(old)
		gaps = append(gaps, w.LongestGap())
		old.Wait()
		old.Start()
		c.WaitSettled()
		c.WaitReady()
	}
	slices.Sort(gaps)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(gaps[len(gaps)/2].Seconds()*1000, "median-ms")
	b.ReportMetric(gaps[len(gaps)-1].Seconds()*1000, "longest-ms")
}
