package session

import (
	"strings"

	"sentineld/internal/redis/resp"
)

// fate is what becomes of one frame from Redis.
type fate struct {
	// to is the session that gets the rest of the frame, or nil.
	to *Session
	// answers is the session whose first request the frame belongs to, or nil. With skipped set, that request is to be sent again.
	answers *Session
	skipped bool
}

// receive takes a frame, or the start of one that is too long to collect.
func (s *Session) receive(l *Link, frame []byte) fate {
	if s.closing {
		return fate{}
	}
	if l == s.own && (s.pending.Len() == 0 || s.via != l || s.isPush(frame)) {
		if !isOffsetMessage(frame) {
			s.emit(frame)
		}
		return fate{to: s}
	}
	if s.skipped > 0 || s.mustRepeat(l, frame) {
		r := &s.pending.All()[s.skipped]
		r.refused = IsError(frame) && (provesRefusal(*r, frame) || r.kind == kindExec && hasPrefix(frame, "-EXECABORT"))
		return fate{answers: s, skipped: true}
	}
	if IsError(frame) && s.endsConnection(frame) {
		s.emit(frame)
		s.End()
		return fate{}
	}
	// Only an answer on its own link shows that Redis lets this client in.
	if l == s.own && !IsError(frame) {
		s.admitted = true
	}
	if s.accept(l.tag, frame) {
		return fate{to: s, answers: s}
	}
	return fate{answers: s}
}

// isPush reports whether a frame answers no request.
func (s *Session) isPush(frame []byte) bool {
	switch frame[0] {
	case '>':
		return !strings.HasSuffix(string(firstWord(frame)), "subscribe")
	case '*':
		if s.resp3 || s.tx.running || !s.Subscribed() {
			return false
		}
		word := firstWord(frame)
		return string(word) == "message" || string(word) == "pmessage" || string(word) == "smessage"
	case '+':
		return s.monitoring && len(frame) > 1 && '0' <= frame[1] && frame[1] <= '9'
	}
	return false
}

func firstWord(aggregate []byte) []byte {
	_, rest := resp.Cut(aggregate)
	word, _ := resp.Cut(rest)
	return word.Text
}

// mustRepeat reports whether the first request in flight is to be sent again, and all after it.
func (s *Session) mustRepeat(l *Link, frame []byte) bool {
	r := s.pending.First()
	if IsError(frame) && isDemotion(frame) {
		if s.retained == s.pending.Len() && !s.midReply() && provesRefusal(*r, frame) {
			l.Retired = true
			l.wire.Doubt(true)
			s.noteWaiting()
			return true
		}
		l.wire.Doubt(false) // a script may have made the error up, so the other clients go on meanwhile
	}
	return false
}

// isDemotion reports whether an error is that of a node which cannot serve as the master now.
func isDemotion(reply []byte) bool {
	return hasPrefix(reply, "-READONLY ") || hasPrefix(reply, "-LOADING ") || hasPrefix(reply, "-MASTERDOWN ") ||
		hasPrefix(reply, "-UNBLOCKED force unblock") || hasPrefix(reply, "-EXECABORT Transaction discarded because of: READONLY")
}

// provesRefusal reports whether an error shows that Redis turned the request away before it ran.
func provesRefusal(r request, reply []byte) bool {
	return isDemotion(reply) && (!r.is(opaque) || r.queued)
}

// endsConnection reports whether Redis closes the connection after this error, having run nothing that followed.
func (s *Session) endsConnection(reply []byte) bool {
	if s.uploading && s.pending.Len() == 1 && s.pending.First().repeats == 0 {
		return true // it has answered a request that it has not got yet
	}
	return !s.own.isProven() && s.via == s.own &&
		(hasPrefix(reply, "-DENIED ") || hasPrefix(reply, "-"+errMaxClients) || hasPrefix(reply, "-ERR Protocol error"))
}

// accept takes a frame for the first request in flight. It reports whether the client gets it.
func (s *Session) accept(tag cursorTag, frame []byte) bool {
	r := s.pending.First()
	mute := r.mute
	switch {
	case s.tx.running:
		frame = s.acceptElement(tag, frame)
	case r.queued:
		s.acceptQueued(*r, frame)
	case r.kind != plain:
		// Confirmations are pushes, and RESET turns replies on before its own.
		mute = mute && (IsError(frame) || r.kind != kindSubscribe && r.kind != kindUnsubscribe && r.kind != kindReset)
		frame = s.interpret(tag, r.kind, s.firstRequest(), frame)
	}
	if !mute {
		s.emit(frame)
	}
	return !mute
}

// firstRequest returns the first request in flight as an array, or nil if it has been forgotten.
func (s *Session) firstRequest() []byte {
	raw := s.in.Bytes()[:s.pending.First().size]
	switch {
	case len(raw) == 0:
		return nil
	case raw[0] != '*':
		raw, _, _ = resp.Inline(raw, maxInline) // it has been read once
	}
	return raw
}

// interpret records what a reply confirms, and returns the reply that the client gets.
func (s *Session) interpret(tag cursorTag, k kind, array, reply []byte) []byte {
	switch k {
	case kindExec:
		return s.acceptExec(reply)
	case kindFlush:
		s.own.endFlush()
	case kindLastID:
		s.block.noteLastID(reply)
	case kindWaitMarker:
		s.unconfirmed.elsewhere = s.unconfirmed.elsewhere && IsError(reply)
	case kindWait:
		return s.unconfirmed.settle(s.realm.Losses, array, reply)
	case kindEval:
		if !hasPrefix(reply, "-NO") {
			s.keepScript(k, array)
		}
	}
	if IsError(reply) {
		s.noteError(k, array, reply)
		return reply
	}
	switch k {
	case kindScan:
		return tag.mark(reply)
	case kindScriptLoad:
		s.keepScript(k, array)
	case kindScriptFlush:
		s.realm.Scripts.clear()
	case kindMulti:
		s.tx.open, s.multiWorks = true, true
	case kindDiscard:
		s.endTransaction()
	case kindWatch:
		s.watching = true
	case kindUnwatch:
		s.watching, s.watchLost = false, false
	case kindSubscribe, kindUnsubscribe:
		if s.confirmations == 0 {
			s.confirmations = s.changeSubscriptions(resp.Words(array))
		}
		s.confirmations--
	default:
		if k.changesState() {
			reply = s.changeState(k, resp.Words(array), reply)
		}
	}
	return reply
}

func (s *Session) noteError(k kind, array, reply []byte) {
	s.confirmations = 0
	if k == kindHello && s.own != nil && resp.Argument(array, 4) != nil && !hasPrefix(reply, "-WRONGPASS") {
		s.own.Retired = true // it may have logged in before it failed, so the next link gets the login that is recorded
	}
	if k == kindMulti && s.pending.Len() > 1 {
		// The user has lost the right to MULTI, and the commands behind it have run one by one.
		s.EndWith("ERR MULTI was refused with commands behind it, which may have run")
	}
}

// answered comes at the end of each frame for the first request in flight.
func (s *Session) answered() {
	if s.closing || s.confirmations > 0 || s.tx.running && s.nextElement() {
		return
	}
	r := s.pending.First()
	if r.repeats > 0 {
		r.repeats--
		return
	}
	if r.kind.blocks() {
		s.block = blockedCommand{}
	}
	if s.caching != nil && r.kind != kindCaching && !r.kind.hidden() && !s.tx.open {
		s.caching = nil
	}
	s.retained = min(s.retained, s.pending.Len()-1)
	s.sent -= int(r.size)
	s.in.Discard(&s.realm.Memory, int(r.size))
	s.pending.Pop()
	if s.pending.Len() == 0 {
		s.draft = s.tx.draft
	}
	if s.in.Len() > s.sent || s.InputEnded || s.owesInvalidation || s.realm.Stopping {
		s.router.Wake()
	}
}

// noteWaiting starts the bound on a request's wait, unless it runs already.
func (s *Session) noteWaiting() {
	if s.waitingSince.IsZero() {
		s.waitingSince = s.realm.Now
	}
}

// midReply reports whether the client has been given a part of a reply, so that nothing else can follow.
func (s *Session) midReply() bool {
	return s.confirmations > 0 || s.tx.running || s.own != nil && s.own.streaming && s.own.fate.to == s
}
