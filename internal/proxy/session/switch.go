package session

import "bytes"

// flushToken ends the reply to the PING that flushes a subscriber.
const flushToken = "sentineld-flush"

// flushState says whether a subscriber has all messages of a master that is paused.
type flushState uint8

const (
	unflushed flushState = iota
	flushAsked
	flushDone
)

// AskFlush sends a subscriber's PING, behind which no message is left, as soon as that is possible.
func (s *Session) AskFlush() {
	if l := s.own; l.Usable() && l.flush == unflushed && s.Subscribed() && s.pending.Len() == 0 && !s.tx.open && !s.uploading {
		l.flush = flushAsked
		s.sendHidden(l, kindFlush, "PING", flushToken)
	}
}

// endFlush takes the reply to that PING, and has Redis close the link. Left to the
// demotion, thousands of links would make that one command take longer than the leader waits.
func (l *Link) endFlush() {
	if l != nil && l.flush == flushAsked {
		l.flush = flushDone
		l.cancel()
	}
}

// Flushed reports whether the link has brought all messages of a master that is paused.
func (l *Link) Flushed() bool { return l.flush == flushDone }

// ForgetFlush comes when that master may publish again.
func (l *Link) ForgetFlush() { l.Announced, l.flush = l.Announced && l.Retired, unflushed }

// EndsInFlush reports whether the reply to a subscriber's PING is the last in data.
func EndsInFlush(data []byte) bool { return bytes.HasSuffix(data, []byte(flushToken+"\r\n")) }

// Drained reports whether the session could move to another master and its client not notice.
func (s *Session) Drained() bool {
	switch {
	case s.closing:
		return true
	case s.own != nil && s.own.Flushed():
		return false // Redis has yet to close it
	}
	return !s.uploading && !s.MustFinishTransaction() && (s.pending.Len() == 0 || s.blocked() && !s.midReply())
}

// AwaitsClient reports whether the session cannot drain before its client sends or reads more.
func (s *Session) AwaitsClient() bool {
	return s.uploading || s.MustFinishTransaction() || s.OutputFull()
}

// NotePause comes when the master has been paused for a planned switch.
func (s *Session) NotePause() {
	switch {
	case !s.own.Usable():
	case s.uploading && s.pending.Len() == 1:
		s.own.wire.Drop() // the request is sure not to have run only while it lacks its end
	default:
		s.own.Announced = true
	}
}
