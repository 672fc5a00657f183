package sentinel

import (
	"math"
	"strings"
	"time"
)

// pause is a CLIENT PAUSE.
type pause struct {
	until time.Time
	// all holds every command. Otherwise only PUBLISH, a sentinel's one write, is held.
	all bool
	// replaced is closed when another pause, or none, takes this one's place.
	replaced chan struct{}
}

func (p *pause) holds(cmd *command) bool {
	return !cmd.has(neverPaused) && (p.all || cmd.name == "publish")
}

func (c *conn) clientPause(args []string) {
	if len(args) > 2 {
		c.failUsage()
		return
	}
	all := len(args) == 1 || strings.EqualFold(args[1], "all")
	if !all && !strings.EqualFold(args[1], "write") {
		c.fail("ERR CLIENT PAUSE mode must be WRITE or ALL")
		return
	}
	ms, ok := c.integer(args[0], "ERR timeout is not an integer or out of range")
	if !ok {
		return
	}
	if ms < 0 {
		c.fail("ERR timeout is negative")
		return
	}
	next := &pause{until: time.Now().Add(milliseconds(ms)), all: all, replaced: make(chan struct{})}
	if now := c.s.pause.Load(); now != nil && time.Now().Before(now.until) {
		// As in Redis, a second pause can only be longer and stricter.
		next.all = next.all || now.all
		if now.until.After(next.until) {
			next.until = now.until
		}
	}
	c.s.setPause(next)
	c.ok()
}

// milliseconds converts a number that is not negative, without overflow.
func milliseconds(ms int64) time.Duration {
	return time.Duration(min(ms, math.MaxInt64/int64(2*time.Millisecond))) * time.Millisecond
}

func (c *conn) clientUnpause([]string) {
	c.s.setPause(nil)
	c.ok()
}

func (s *Server) setPause(next *pause) {
	if old := s.pause.Swap(next); old != nil {
		close(old.replaced)
	}
}

// waitForUnpause waits until cmd may run. It reports false if the connection ends first.
func (c *conn) waitForUnpause(cmd *command) bool {
	for !c.stopping.Load() {
		p := c.s.pause.Load()
		if p == nil || !p.holds(cmd) {
			return true
		}
		left := time.Until(p.until)
		if left <= 0 {
			c.s.pause.CompareAndSwap(p, nil)
			continue
		}
		c.flush()
		select {
		case <-p.replaced:
		case <-time.After(min(left, time.Second)): // to notice CLIENT KILL
		case <-c.ctx.Done():
			c.stop()
		}
	}
	return false
}
