//go:build netns

package main

import "time"

// outageClock adds up the time between samples without service, and keeps the longest such stretch.
type outageClock struct {
	present, longest time.Duration
}

func (c *outageClock) add(elapsed time.Duration, served bool) {
	c.present += elapsed
	c.longest = max(c.longest, c.present-pollPeriod)
	if served {
		c.present = 0
	}
}
