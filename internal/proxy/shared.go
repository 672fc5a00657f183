package proxy

import "sentineld/internal/proxy/session"

// fresh reports whether the link was used so lately that Redis's timeout cannot be about to close it.
func (l *link) fresh() bool { return l.proxy.Now.Sub(l.UsedAt) < freshTime }

// sharedLink returns the link for the session's profile, or nil while there is none to use.
func (c *client) sharedLink() *link {
	if !c.shared.usable() || c.shared.Key() != c.Key() {
		c.shared = c.proxy.sharedLinkFor(c.Key())
	}
	l := c.shared
	switch {
	case !l.usable():
		return nil
	case l.idle() && !l.fresh():
		l.Check()
		return nil
	}
	return l
}

// sharedLinkFor returns a link that may not be usable yet, or nil.
func (p *proxy) sharedLinkFor(key session.Profile) *link {
	l := p.shared[key]
	if l != nil && !l.TakesRequests() && !l.Closed {
		delete(p.shared, key)
		l = nil
	}
	if l == nil && len(p.shared) < maxSharedLinks && p.server.hasSpareFile() {
		if l = p.newLink(key, nil, nil); l != nil {
			p.shared[key] = l
		}
	}
	return l
}

// rest keeps a closed link in its place for a while, after its set-up has failed.
// The sessions go on with their own links.
func (l *link) rest() {
	if p := l.proxy; l.load == nil && p.shared[l.Key()] == nil {
		p.shared[l.Key()], l.UsedAt = l, p.Now
	}
}
