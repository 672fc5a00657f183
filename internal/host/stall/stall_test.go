package stall

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestObservationsAreDistrustedOnlyJustAfterAStall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var d Detector
		go d.Run(t.Context(), func(time.Duration) {})
		time.Sleep(time.Minute + tick/2)
		if d.Trusted(time.Hour).After(time.Now()) {
			t.Error("a process that ran all the time is distrusted")
		}
		d.mu.Lock()
		d.last = d.last.Add(-threshold)
		d.mu.Unlock()
		// Whoever wakes first after the stall must learn of it, before the next tick.
		if short, long := time.Until(d.Trusted(tick)), time.Until(d.Trusted(time.Hour)); short != tick || long != longestGrace {
			t.Errorf("the graces are %v and %v", short, long)
		}
	})
}
