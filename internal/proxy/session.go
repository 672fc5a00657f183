package proxy

import (
	"time"

	"sentineld/internal/redis/resp"
)

// session is one client's connection.
type session struct {
	proxy *proxy
	sock  *socket
	// index is its place in proxy.sessions.
	index int
	state

	// in holds the requests in flight, in its first sent bytes, and then those that wait.
	in   buffer
	sent int
	// framer has passed the first framed bytes of the next request, which are all of it if complete is set.
	framer   resp.RequestFramer
	framed   int
	complete bool
	// uploading is set while a request that is too long to keep streams through.
	uploading bool
	// draft is the transaction as the requests sent so far will leave it.
	draft draft

	// pending lists the requests in flight, all on via. Those before the last retained are forgotten: in no longer holds them.
	pending  queue[request]
	retained int
	via      *link
	// confirmations counts the frames that the reply to a subscription still lacks.
	confirmations int
	// skipped counts the requests whose replies were thrown away, so that they can be sent again.
	skipped int
	block   blockedCommand

	out buffer

	// own is the link that holds the session's state. shared is where its short writes last went.
	own, shared *link
	// unsharedUntil keeps the session on its own link.
	unsharedUntil time.Time
	// knocked is set once a PING has asked whether Redis serves it.
	knocked bool
	// dialFailure is why its last link could not be made, or nil. dialAfter delays the next.
	dialFailure error
	dialAfter   time.Time
	// carried is set from when a planned switch has ended a subscriber's link until the next is set up.
	carried bool
	// waiting is set while a request cannot be sent. waitingSince is when that began, with no reply since.
	waiting      bool
	waitingSince time.Time
	// closedAt is the proxy's count of doubts when its own link ended without a known cause, or zero.
	// If Redis turns out to be well, it has closed the link on purpose, and the client is told closedWhy, if anything.
	closedAt  uint64
	closedWhy string

	// goneAt is when the client was seen to have hung up. inputEnded is set once all that it sent has been read.
	goneAt     time.Time
	inputEnded bool
	// deaf is set once it can be sent nothing more.
	deaf bool
	// stuckSince is when its output and its input were first found full, with no progress since.
	stuckSince time.Time
	// closing is set once only the output is left, which the client must go on reading by closeBy.
	closing, outputEnded, closed bool
	closeBy                      time.Time

	awaitsStep, awaitsWrite bool
}

// request is a command in flight.
type request struct {
	command
	// size is its length in session.in.
	size int32
	// repeats counts further requests like it, which were merged when they were forgotten.
	repeats int32
	// mute is CLIENT REPLY OFF or SKIP, queued is within MULTI, and refused means that Redis said that it did not run.
	mute, queued, refused bool
}

// client is a connection that has been accepted.
type client struct {
	sock *socket
	// remote is set unless it comes from loopback, and certified if it has shown a valid certificate.
	remote, certified bool
}

func (p *proxy) addSession(c client) {
	s := &session{proxy: p, sock: c.sock, index: len(p.sessions)}
	s.remote, s.certified = c.remote, c.certified
	s.sock.wake = s.wake
	p.sessions = append(p.sessions, s)
	if err := p.poller.add(s.sock); err != nil {
		s.close()
	}
	s.wake()
}

func (s *session) wake() {
	if !s.awaitsStep {
		s.awaitsStep = true
		s.proxy.toStep.push(s)
	}
}

// step does what the session can do now, with one read at most.
func (s *session) step() {
	s.awaitsStep = false
	if !s.awaitsWrite && (s.out.len() > 0 || !s.sock.flushed()) {
		s.write()
	}
	if s.closing {
		s.part()
		return
	}
	s.deliverInvalidation()
	if s.sock.hasInput() && s.wantsInput() {
		s.read()
	}
	s.waiting = false
	for !s.closing && s.sendNext() {
	}
	if s.closing {
		return
	}
	if s.needsLink() {
		s.connect()
	}
	if s.sock.hasInput() && s.wantsInput() {
		s.wake()
	}
	s.resumeReplies()
	s.endIfDone()
}

func (s *session) unsent() []byte { return s.in.bytes()[s.sent:] }

func (s *session) wantsInput() bool {
	limit := s.wholeLimit()
	unsent := s.unsent()
	if s.complete || s.uploading {
		limit = s.readLimit()
	} else if len(unsent) > 0 && unsent[0] != '*' {
		limit = s.inlineLimit() + maxHeader
	}
	return !s.inputEnded && len(unsent) < limit
}

func (s *session) inlineLimit() int { return s.proxy.memory.limit(maxInline, tightWholeRequest) }

func (s *session) readLimit() int {
	if !s.admitted {
		return tightWindow
	}
	return s.proxy.memory.limit(readSize, tightWindow)
}

func (s *session) wholeLimit() int {
	if !s.admitted {
		return tightWholeRequest
	}
	return s.proxy.memory.limit(maxWholeRequest, tightWholeRequest)
}

func (s *session) read() {
	p := s.proxy
	n, err := s.sock.read(p.scratch[:s.readLimit()])
	s.in.add(&p.memory, p.scratch[:n])
	s.inputEnded, s.stuckSince = err != nil, time.Time{}
}

// emit adds to the output.
func (s *session) emit(reply []byte) {
	if s.closing || s.deaf {
		return
	}
	s.out.add(&s.proxy.memory, reply)
	if !s.awaitsWrite {
		s.awaitsWrite = true
		s.proxy.toAnswer.push(s)
	}
}

// outputLimit is how much output may wait before the session takes no more from Redis.
func (s *session) outputLimit() int {
	p := s.proxy
	switch {
	case !s.admitted || p.memory.tight():
		return tightWindow
	case (len(s.unsent()) > 0 || p.hold != nil) && p.memory.ample():
		return deepWindow
	}
	return window
}

func (s *session) outputFull() bool {
	return s.out.len() >= tightWindow && s.out.len() >= s.outputLimit()
}

func (s *session) write() {
	if s.closed {
		return
	}
	wasLong := s.out.len() >= tightWindow
	n, err := s.sock.write(s.out.bytes())
	if err != nil && s.closing {
		s.close()
		return
	}
	if err != nil {
		// The commands that it sent before it hung up are still run.
		s.deaf, s.sock.hungUp, n = true, true, s.out.len()
		s.wake()
	}
	s.out.discard(&s.proxy.memory, n)
	if n > 0 && (wasLong || s.closing) {
		s.closeBy, s.stuckSince = s.proxy.now.Add(partingTime), time.Time{}
		s.wake()
	}
}

// resumeReplies reads the session's own link again, after a full output has stopped that.
func (s *session) resumeReplies() {
	if l := s.own; l != nil && l.sock != nil && l.sock.hasInput() && !s.outputFull() {
		l.wake()
	}
}
