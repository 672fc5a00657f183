package session

import (
	"fmt"
	"time"

	"sentineld/internal/redis/resp"
)

// maxHeader is more than a RequestFramer leaves unused.
const maxHeader = 32

// input is the next request of a client.
type input struct {
	// array is the request as Redis is to get it. Unless whole is set, it is only the start.
	array []byte
	whole bool
	// size is the length in session.in, which differs for an inline request.
	size int
}

// sendNext sends or answers one request, or a part of a long one. It reports whether there may be more to do.
func (s *Session) sendNext() bool {
	if s.uploading {
		return s.upload()
	}
	next, err := s.nextInput()
	idle := s.pending.Len() == 0
	switch {
	case err != nil:
		return s.refuseInput(err)
	case next.array == nil:
		if idle {
			s.waitingSince = time.Time{}
		}
		return false
	case !idle && (s.pending.Last().is(alone) || s.skipped > 0), s.realm.Stopping && !s.draft.open:
		return false
	}
	if !next.whole && !s.admitted && !s.knocked && !s.draft.open {
		return s.knock(next)
	}
	c := classify(next.array, next.whole)
	if !next.whole && c.kind != plain && c.kind != kindEval && c.kind != kindScriptLoad {
		return s.refuseInput(resp.ProtocolError(fmt.Sprintf("through the proxy, this command may have %d bytes", s.wholeLimit())))
	}
	if c.kind.local() || s.outgrowsState(c, next.array) {
		// The reply must not overtake those in flight.
		return idle && !s.OutputFull() && s.answerLocally(c, next)
	}
	r := s.plan(c, next)
	if !idle && s.mustBeFirst(r) {
		return false
	}
	l := s.router.Choose(s.mayShare(r, next))
	if l == nil {
		return s.wait(r, next)
	}
	if !s.hasRoom(l, next) {
		return false
	}
	array, ready := s.prepare(l, r, next.array)
	if !ready {
		return s.wait(r, next)
	}
	l.send(s, array)
	s.noteSent(l, r)
	s.advance(r, next)
	return true
}

// mustBeFirst reports whether a request has to wait for the replies to all before it. The transaction
// that has failed may be an earlier one. And Redis 8 does not answer a wrong password while it has other replies to send.
func (s *Session) mustBeFirst(r request) bool {
	return r.kind == kindExec && s.mustAbort() || r.kind == kindAuth || r.kind == kindHello
}

// knock asks whether Redis serves a client whose first request is long. If it does, the request is kept like any other.
func (s *Session) knock(next input) bool {
	r := s.plan(unknown, next)
	l := s.router.Choose(s.mayShare(r, next))
	if l == nil {
		return s.wait(r, next)
	}
	s.knocked = true
	s.sendHidden(l, kindHidden, "PING")
	s.pending.Last().traits |= alone
	return false
}

// nextInput returns no array while the request is incomplete and may still be kept whole.
func (s *Session) nextInput() (input, error) {
	unsent := s.unsent()
	if len(unsent) == 0 {
		return input{}, nil
	}
	if unsent[0] != '*' {
		array, size, err := resp.Inline(unsent, s.inlineLimit())
		s.complete = array != nil || err != nil
		return input{array, true, size}, err
	}
	if !s.complete {
		// After an error the framer is where it was, and gives the same error again.
		used, ended, err := s.framer.Frame(unsent[s.framed:])
		s.framed += used
		s.complete = ended
		// A request that announces more than can be kept goes on at once, so that Redis can refuse it.
		if err != nil || !ended && max(int64(len(unsent)), int64(s.framed)+s.framer.Announced()) < int64(s.wholeLimit()) {
			return input{}, err
		}
	}
	return input{unsent[:s.framed], s.complete, s.framed}, nil
}

// refuseInput ends the connection as Redis would, after the replies to what came before.
func (s *Session) refuseInput(err error) bool {
	if s.pending.Len() == 0 {
		s.EndWith("ERR " + err.Error())
	}
	return false
}

// plan returns what a request will be in flight. It changes nothing.
func (s *Session) plan(c command, next input) request {
	r := request{command: c, mute: s.repliesOff || s.skipReply, size: int32(next.size)}
	if !next.whole {
		r.kind = plain
	}
	s.planTransaction(&r)
	return r
}

// advance moves on from a request that has been sent, or is about to be failed.
func (s *Session) advance(r request, next input) {
	s.skipReply = false
	s.draft.follow(r)
	s.framed, s.complete, s.uploading = 0, false, !next.whole
	if next.whole {
		s.sent += next.size
		s.retained++
	} else {
		s.in.Discard(&s.realm.Memory, next.size)
		r.size = 0
	}
	s.pending.Push(r)
	s.realm.Counts.Commands++
}

// mayShare reports whether a request would mean the same on any connection with the session's
// profile. Redis must have served the client on its present link, and so have checked its login.
func (s *Session) mayShare(r request, next input) bool {
	return r.is(shareable) && !s.draft.open && next.whole && len(next.array) <= maxSharedRequest &&
		s.admitted && s.own.isProven() && !s.pinned && !s.watching && !s.OutputFull()
}

// hasRoom reports whether another request may be in flight.
func (s *Session) hasRoom(l *Link, next input) bool {
	memory := &s.realm.Memory
	limit := memory.Limit(window, TightWindow)
	if !s.admitted {
		limit = TightWindow
	}
	switch {
	case l == s.own && l.Out.Len() >= limit:
		return false
	case s.retained == 0, next.whole && s.retained < maxInFlight && s.sent < limit:
		return s.pending.Len() < memory.Limit(maxPending, tightPending)
	case l != s.own || !s.OutputFull() || !s.admitted:
		return false
	}
	// The client writes all of a long pipeline before it reads. Redis can keep the replies, but only if the requests go on.
	s.forget()
	return true
}

// forget gives up the means to send the requests in flight again.
func (s *Session) forget() {
	all := s.pending.All()
	kept := len(all) - s.retained
	for _, r := range all[kept:] {
		r.size = 0
		if r.kind == plain || r.kind == kindEval || r.kind == kindScriptLoad {
			r.command = unknown
		}
		if kept > 0 && r.kind == plain && r.mute == all[kept-1].mute && r.queued == all[kept-1].queued && all[kept-1].command == unknown {
			all[kept-1].repeats++
			continue
		}
		all[kept] = r
		kept++
	}
	s.pending.Truncate(kept)
	// The blocks are not given back yet: the caller still reads the next request from them.
	s.in.Skip(s.sent)
	s.sent, s.retained = 0, 0
}

// prepare sends what must precede a request, and returns the request as this link must get it.
func (s *Session) prepare(l *Link, r request, array []byte) (_ []byte, ready bool) {
	switch {
	case r.kind == plain:
		return array, true
	case r.kind == kindExec && s.mustAbort():
		s.sendHidden(l, kindHidden, abortCommand)
	case r.kind.blocks():
		return s.prepareBlocking(l, r, array), true
	}
	return s.translate(l, r.kind, array)
}

// translate replaces the cursors and client IDs that belong to another process.
func (s *Session) translate(l *Link, k kind, array []byte) (_ []byte, ready bool) {
	switch k {
	case kindScan:
		return l.tag.strip(array), true
	case kindTracking, kindByClientID:
		return s.realm.translateID(array)
	}
	return array, true
}

func (s *Session) noteSent(l *Link, r request) {
	s.via = l
	if r.kind.blocks() {
		s.waitingSince = time.Time{} // from here on it is Redis that makes the client wait
	}
	if r.is(writes) {
		s.unconfirmed.noteWrite(s.realm.Losses, l != s.own)
	}
}

// sendHidden sends a command of the proxy's own, with the client's rights.
func (s *Session) sendHidden(l *Link, k kind, words ...string) {
	l.send(s, resp.Request(words...))
	s.via = l
	s.pending.Push(request{command: command{kind: k}, mute: true})
	s.retained++
}

// wait leaves a request unsent, or fails it once it is overdue. It reports whether it has failed it.
func (s *Session) wait(r request, next input) bool {
	if s.pending.Len() > 0 {
		return false
	}
	s.waiting = true
	s.noteWaiting()
	why := s.router.Overdue(s.waitingSince)
	if why == "" || s.OutputFull() {
		return false
	}
	if s.own != nil && (r.kind == kindMulti || s.tx.open || s.watching) {
		s.own.wire.Drop() // the next link begins with the transaction as the replies below leave it
	}
	s.advance(r, next)
	s.fail(NotRun(why))
	s.draft = s.tx.draft
	s.waiting = false
	return true
}

// upload passes on the next part of a long request, or throws it away if the request has been failed.
func (s *Session) upload() bool {
	p, l := s.realm, s.own
	alive := s.pending.Len() > 0
	if alive && l.Out.Len() >= p.Memory.Limit(window, TightWindow) && len(s.unsent()) >= maxHeader {
		return false
	}
	used, ended, err := s.framer.Frame(s.unsent())
	if err != nil {
		s.EndWith("ERR " + err.Error())
		return false
	}
	if alive {
		l.send(s, s.unsent()[:used])
	}
	s.in.Discard(&p.Memory, used)
	s.uploading = !ended
	return ended
}
