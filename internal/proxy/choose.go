package proxy

import (
	"time"

	"sentineld/internal/proxy/session"
)

// Choose returns the link for a request, or nil if that has to wait.
func (c *client) Choose(shareable bool) *session.Link {
	if !c.maySend() || c.closedAt != 0 {
		return nil
	}
	// Some of a busy client's requests keep to its own link, so that Redis's timeout sees it as busy.
	mayShare := shareable && c.own.usable() && c.own.fresh() && !c.proxy.Now.Before(c.unsharedUntil)
	if via := c.Via(); via != nil {
		switch {
		case !via.TakesRequests():
			return nil
		case via == c.Own(), mayShare:
			return via
		case !shareable:
			c.unsharedUntil = c.proxy.Now.Add(unsharedTime) // its pipelines would wait at each change of link
		}
		return nil
	}
	if mayShare {
		if l := c.sharedLink(); l != nil {
			return l.Link
		}
	}
	if c.own == nil {
		c.connect()
	}
	if !c.own.usable() {
		return nil
	}
	return c.own.Link
}

// Overdue returns why a request that has waited since then is to fail, or nothing.
func (c *client) Overdue(since time.Time) string {
	if !c.proxy.overdue(since) {
		return ""
	}
	return c.proxy.notRun(c.dialFailure)
}

// connect begins to make the session's own link, if that is possible now.
func (c *client) connect() {
	if c.closedAt == 0 && !c.proxy.Now.Before(c.dialAfter) && c.TargetIsReady() {
		c.own = c.proxy.newLink(c.Key(), c, nil)
	}
}

// needsLink reports whether the session must have a link even with no request to send.
func (c *client) needsLink() bool { return c.own == nil && c.Listens() && !c.Closing() }

// dependsOnLink reports whether the client could notice the end of its own link.
func (c *client) dependsOnLink() bool { return c.Bound() || c.own != nil && !c.own.idle() }

// suspectClosing comes before its own link is dropped, if no switch explains why the link has ended.
func (c *client) suspectClosing(why string) {
	if c.dependsOnLink() || why != "" {
		c.closedAt, c.closedWhy = c.proxy.doubts, why
	}
}

// followRedisInClosing closes the client if a probe has found the same master well, after the client's link had
// ended. Redis then closed it on purpose: by CLIENT KILL, or for its output buffer. Going on would hide lost messages.
func (c *client) followRedisInClosing(probedAfter uint64) {
	switch {
	case c.closedAt == 0 || c.closedAt > probedAfter:
	case c.closedWhy != "":
		c.EndWith(c.closedWhy)
	default:
		c.End()
	}
}
