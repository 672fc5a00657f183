package proxy

import "time"

// endIfDone closes a client that has hung up, or that a stopping proxy has nothing more for.
func (s *session) endIfDone() {
	p := s.proxy
	if s.goneAt.IsZero() && (s.inputEnded || s.sock.hungUp) {
		s.goneAt = p.now
	}
	gone := !s.goneAt.IsZero()
	wasBlocked := !s.block.since.IsZero()
	switch {
	case s.inputEnded && !s.complete && (s.pending.len() == 0 || s.uploading && len(s.unsent()) < maxHeader):
		s.end()
	case gone && s.waiting && (wasBlocked || p.lacksMaster() && p.now.Sub(s.goneAt) >= goneTime):
		s.end()
	case p.stopping() && !s.draft.open && !s.midReply() && s.pending.len() == 0:
		s.end()
	case s.blocked() && (gone || p.stopping() && s.pending.first().kind != kindWait):
		s.own.cancel()
	}
}

// cancel ends a blocked command by closing the link's output. Redis then sends the
// reply if it has one, and closes the link in any case. So no element is popped for nobody.
func (l *link) cancel() {
	if !l.cancelled && l.out.len() == 0 {
		l.cancelled, l.retired = true, true
		l.sock.endOutput()
	}
}

func (s *session) tick(crowded bool) {
	s.pending.shrink()
	s.endIfDeadlocked()
	if s.waiting || s.closing || !s.goneAt.IsZero() || s.out.len() > 0 || s.in.len() > 0 || s.needsLink() {
		s.wake()
	} else if crowded && s.own.usable() && !s.dependsOnLink() && s.proxy.now.Sub(s.own.usedAt) > ownIdleTime {
		s.own.drop()
	}
}

// endIfDeadlocked closes a client that will not read before it has sent a pipeline, which cannot go on before the client reads.
func (s *session) endIfDeadlocked() {
	p := s.proxy
	switch {
	case s.closing || !s.outputFull() || s.wantsInput() || !s.sock.hasInput():
		s.stuckSince = time.Time{}
	case s.stuckSince.IsZero():
		s.stuckSince = p.now
	case p.now.Sub(s.stuckSince) > max(p.server.holdLimit(), partingTime):
		p.server.cfg.Log.Warn("the proxy closes a client that goes on sending and reads no replies: have it use shorter pipelines", "master", p.name)
		s.close()
	}
}

// endWith is end after an error.
func (s *session) endWith(text string) {
	if !s.midReply() {
		s.emit(errorReply(text))
	}
	s.end()
}

// end closes the connection once the client has read the replies so far.
func (s *session) end() {
	if s.closing {
		return
	}
	s.closing, s.waiting, s.closeBy = true, false, s.proxy.now.Add(partingTime)
	if s.own != nil {
		s.releaseLink()
	}
	s.forgetIDs()
	s.wake()
}

// part goes on with end. Closing a socket that has unread input resets it, which may cost the
// client its last replies. So such a client is told of the end first, and its input is thrown away until it hangs up.
func (s *session) part() {
	if s.closed {
		return
	}
	p := s.proxy
	written := s.deaf || s.out.len() == 0 && s.sock.flushed()
	if written && !s.outputEnded {
		s.outputEnded = true
		s.sock.endOutput()
	}
	stillSending := len(s.unsent()) > 0 || s.uploading
	if s.sock.hasInput() && !s.inputEnded {
		n, err := s.sock.read(p.scratch)
		s.uploading, s.inputEnded = s.uploading || n > 0, err != nil
		s.wake()
		stillSending = stillSending || n > 0
	}
	if written && (s.inputEnded || !stillSending) || p.now.After(s.closeBy) {
		s.close()
	}
}

func (s *session) close() {
	if s.closed {
		return
	}
	s.end()
	p := s.proxy
	s.closed, s.sent = true, 0
	s.in.clear(&p.memory)
	s.out.clear(&p.memory)
	s.endTransaction()
	p.memory.used.Add(-int64(s.accounted))
	p.poller.remove(s.sock)
	s.sock.close()

	last := p.sessions[len(p.sessions)-1]
	p.sessions[s.index], last.index = last, s.index
	p.sessions[len(p.sessions)-1] = nil
	p.sessions = p.sessions[:len(p.sessions)-1]
	p.server.leave(p)
}
