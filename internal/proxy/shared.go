package proxy

// mayShare reports whether a request would mean the same on any connection with the session's
// profile, and whether the session's own link can do without it. That link must be one that Redis
// has just served: so a login is checked for each client, and Redis's timeout sees a busy one as busy.
func (s *session) mayShare(r request, next input) bool {
	return s.fitsSharedLink(r, next) && s.admitted && s.own.usable() && s.own.proven && s.own.fresh() &&
		!s.pinned && !s.watching && !s.proxy.now.Before(s.unsharedUntil) && !s.outputFull()
}

func (s *session) fitsSharedLink(r request, next input) bool {
	return r.is(shareable) && !s.draft.open && next.whole && len(next.array) <= maxSharedRequest
}

// fresh reports whether the link was used so lately that Redis's timeout cannot be about to close it.
func (l *link) fresh() bool { return l.proxy.now.Sub(l.usedAt) < freshTime }

// sharedLink returns the link for the session's profile, or nil while there is none to use.
func (s *session) sharedLink() *link {
	if !s.shared.usable() {
		s.shared = s.proxy.sharedLinkFor(s.profile)
	}
	l := s.shared
	switch {
	case !l.usable():
		return nil
	case l.idle() && !l.fresh():
		l.setUp(optional, "PING")
		l.usedAt = s.proxy.now
		return nil
	}
	return l
}

// sharedLinkFor returns a link that may not be usable yet, or nil.
func (p *proxy) sharedLinkFor(key profile) *link {
	l := p.shared[key]
	if l != nil && !l.takesRequests() && !l.closed {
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
	if p := l.proxy; l.load == nil && p.shared[l.profile] == nil {
		p.shared[l.profile], l.usedAt = l, p.now
	}
}
