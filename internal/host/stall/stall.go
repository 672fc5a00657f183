// Package stall notices when this process has not been running: a paused
// machine, a stopped process, a jump of the clock. What it observed before then
// is not to be acted on. It imports nothing from the project.
package stall

import (
	"context"
	"sync"
	"time"
)

const (
	tick = 250 * time.Millisecond
	// threshold is the gap between two ticks that counts as a stall.
	threshold = 2 * tick
	// longestGrace is enough for a fresh probe of any node.
	longestGrace = time.Second
)

// Detector is ready at its zero value, and notices nothing until it runs.
type Detector struct {
	mu      sync.Mutex
	last    time.Time
	resumed time.Time
}

// Run watches the clock until ctx ends, and tells stalled of each gap.
func (d *Detector) Run(ctx context.Context, stalled func(time.Duration)) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		d.mu.Lock()
		now := time.Now()
		gap := d.check(now)
		d.last = now
		d.mu.Unlock()
		if gap > threshold {
			stalled(gap)
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

// check compares both clocks, because the monotonic one stands still while a machine is suspended.
func (d *Detector) check(now time.Time) (gap time.Duration) {
	if d.last.IsZero() {
		return 0
	}
	gap = max(now.Sub(d.last), now.Round(0).Sub(d.last.Round(0)).Abs())
	if gap > threshold {
		d.resumed = now
	}
	return gap
}

// Trusted returns the time from which observations count again, for a master
// with the given down-after. It is in the past unless there was a stall just now.
func (d *Detector) Trusted(downAfter time.Duration) time.Time {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.check(time.Now())
	return d.resumed.Add(min(downAfter, longestGrace))
}
