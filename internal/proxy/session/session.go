package session

import (
	"time"

	"sentineld/internal/proxy/buffer"
	"sentineld/internal/redis/resp"
)

// Session is one client's side of the protocol.
type Session struct {
	realm  *Realm
	router Router
	state

	// in holds the requests in flight, in its first sent bytes, and then those that wait.
	in   buffer.Bytes
	sent int
	// framer has passed the first framed bytes of the next request, which are all of it if complete is set.
	framer   resp.RequestFramer
	framed   int
	complete bool
	// uploading is set while a request that is too long to keep streams through.
	uploading bool
	// InputEnded is set once all that the client sent has been fed.
	InputEnded bool
	// draft is the transaction as the requests sent so far will leave it.
	draft draft

	// own is the link that holds the state, or nil.
	own *Link
	// pending lists the requests in flight, all on via. Those before the last retained are forgotten: in no longer holds them.
	pending  buffer.Queue[request]
	retained int
	via      *Link
	// confirmations counts the frames that the reply to a subscription still lacks.
	confirmations int
	// skipped counts the requests whose replies were thrown away, so that they can be sent again.
	skipped int
	block   blockedCommand
	// knocked is set once a PING has asked whether Redis serves it.
	knocked bool
	// waiting is set while a request cannot be sent. waitingSince is when that began, with no reply since.
	waiting      bool
	waitingSince time.Time

	// Out is what the client is to get. Deaf is set once it can be sent nothing more.
	Out  buffer.Bytes
	Deaf bool
	// closing is set once only Out is left.
	closing bool
}

// New begins a session. remote is set unless the client comes from loopback, and certified if it has shown a valid certificate.
func New(realm *Realm, router Router, remote, certified bool) *Session {
	s := &Session{realm: realm, router: router}
	s.remote, s.certified = remote, certified
	return s
}

// Feed takes bytes from the client.
func (s *Session) Feed(data []byte) { s.in.Add(&s.realm.Memory, data) }

// Advance sends or answers the requests that it can.
func (s *Session) Advance() {
	s.deliverInvalidation()
	s.waiting = false
	for !s.closing && s.sendNext() {
	}
}

// Own returns the link that holds the session's state, or nil.
func (s *Session) Own() *Link { return s.own }

// Via returns the link of the requests in flight, or nil if there are none.
func (s *Session) Via() *Link {
	if s.pending.Len() == 0 {
		return nil
	}
	return s.via
}

// Key returns what a link must have in common with the session to take its shareable requests.
func (s *Session) Key() Profile { return s.Profile }

// Waiting reports whether a request is held, and Closing whether the session has ended.
func (s *Session) Waiting() bool { return s.waiting }
func (s *Session) Closing() bool { return s.closing }

// HasWork reports whether a request, a reply or a transaction is under way.
func (s *Session) HasWork() bool { return s.in.Len() > 0 || s.Out.Len() > 0 || s.tx.open }

// StillSending reports whether the client has sent more than the session has passed on.
func (s *Session) StillSending() bool { return len(s.unsent()) > 0 || s.uploading }

// Shrink gives up the memory that a long pipeline has left.
func (s *Session) Shrink() { s.pending.Shrink() }

func (s *Session) emit(reply []byte) {
	if !s.closing && !s.Deaf {
		s.Out.Add(&s.realm.Memory, reply)
		s.router.Answer()
	}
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

func (s *Session) unsent() []byte { return s.in.Bytes()[s.sent:] }

func (s *Session) WantsInput() bool {
	limit := s.wholeLimit()
	unsent := s.unsent()
	if s.complete || s.uploading {
		limit = s.ReadLimit()
	} else if len(unsent) > 0 && unsent[0] != '*' {
		limit = s.inlineLimit() + maxHeader
	}
	return !s.InputEnded && len(unsent) < limit
}

func (s *Session) inlineLimit() int { return s.realm.Memory.Limit(maxInline, tightWholeRequest) }

func (s *Session) ReadLimit() int {
	if !s.admitted {
		return TightWindow
	}
	return s.realm.Memory.Limit(ReadSize, TightWindow)
}

func (s *Session) wholeLimit() int {
	if !s.admitted {
		return tightWholeRequest
	}
	return s.realm.Memory.Limit(maxWholeRequest, tightWholeRequest)
}

// OutputLimit is how much output may wait before the session takes no more from Redis.
func (s *Session) OutputLimit() int {
	p := s.realm
	switch {
	case !s.admitted || p.Memory.Tight():
		return TightWindow
	case (len(s.unsent()) > 0 || p.Holding) && p.Memory.Ample():
		return deepWindow
	}
	return window
}

func (s *Session) OutputFull() bool {
	return s.Out.Len() >= TightWindow && s.Out.Len() >= s.OutputLimit()
}
