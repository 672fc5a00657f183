package proxy

// mayShare reports whether a request would mean the same on any connection with the session's profile.
func (s *session) mayShare(r request, next input) bool {
	return r.is(shareable) && s.admitted && !s.expelled && !s.pinned && !s.draft.open && next.whole && len(next.array) <= maxSharedRequest &&
		!s.proxy.now.Before(s.unsharedUntil) && !s.outputFull()
}

// sharedLink returns the link for the session's profile, which may not be usable yet, or nil.
func (s *session) sharedLink() *link {
	if s.shared.usable() {
		return s.shared
	}
	p := s.proxy
	l := p.shared[s.profile]
	if l != nil && !l.takesRequests() && !l.closed {
		delete(p.shared, s.profile)
		l = nil
	}
	if l == nil && len(p.shared) < maxSharedLinks {
		l = p.newLink(s.profile, nil)
		if l != nil {
			p.shared[s.profile] = l
		}
	}
	s.shared = l
	return l
}

// rest keeps a closed link in its place for a while, after its set-up has failed.
// The sessions then use their own links, on which each learns the reason.
func (l *link) rest() {
	if p := l.proxy; l.scripts == nil && p.shared[l.profile] == nil {
		p.shared[l.profile], l.usedAt = l, p.now
	}
}
