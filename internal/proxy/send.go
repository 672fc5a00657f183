package proxy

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
func (s *session) sendNext() bool {
	if s.uploading {
		return s.upload()
	}
	next, err := s.nextInput()
	idle := s.pending.len() == 0
	switch {
	case err != nil:
		return s.refuseInput(err)
	case next.array == nil:
		if idle {
			s.waitingSince = time.Time{}
		}
		return false
	case !idle && (s.pending.last().is(alone) || s.skipped > 0), s.proxy.stopping() && !s.draft.open:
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
		return idle && !s.outputFull() && s.answerLocally(c, next)
	}
	r := s.plan(c, next)
	if !idle && s.mustBeFirst(r) {
		return false
	}
	l := s.chooseLink(r, next)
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
func (s *session) mustBeFirst(r request) bool {
	return r.kind == kindExec && s.mustAbort() || r.kind == kindAuth || r.kind == kindHello
}

// knock asks whether Redis serves a client whose first request is long. If it does, the request is kept like any other.
func (s *session) knock(next input) bool {
	r := s.plan(unknown, next)
	l := s.chooseLink(r, next)
	if l == nil {
		return s.wait(r, next)
	}
	s.knocked = true
	s.sendHidden(l, kindHidden, "PING")
	s.pending.last().traits |= alone
	return false
}

// nextInput returns no array while the request is incomplete and may still be kept whole.
func (s *session) nextInput() (input, error) {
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
func (s *session) refuseInput(err error) bool {
	if s.pending.len() == 0 {
		s.endWith("ERR " + err.Error())
	}
	return false
}

// plan returns what a request will be in flight. It changes nothing.
func (s *session) plan(c command, next input) request {
	r := request{command: c, mute: s.repliesOff || s.skipReply, size: int32(next.size)}
	if !next.whole {
		r.kind = plain
	}
	s.planTransaction(&r)
	return r
}

// advance moves on from a request that has been sent, or is about to be failed.
func (s *session) advance(r request, next input) {
	s.skipReply = false
	s.draft.follow(r)
	s.framed, s.complete, s.uploading = 0, false, !next.whole
	if next.whole {
		s.sent += next.size
		s.retained++
	} else {
		s.in.discard(&s.proxy.memory, next.size)
		r.size = 0
	}
	s.pending.push(r)
	s.proxy.stats.commands++
}

// chooseLink returns nil if the request has to wait. All requests in flight are on one link.
func (s *session) chooseLink(r request, next input) *link {
	if !s.maySend() || s.closedAt != 0 {
		return nil
	}
	if s.pending.len() > 0 {
		switch {
		case !s.via.takesRequests():
			return nil
		case s.via == s.own, s.mayShare(r, next):
			return s.via
		case !s.fitsSharedLink(r, next):
			s.unsharedUntil = s.proxy.now.Add(unsharedTime) // its pipelines would wait at each change of link
		}
		return nil
	}
	if s.mayShare(r, next) {
		if l := s.sharedLink(); l != nil {
			return l
		}
	}
	if s.own == nil {
		s.connect()
	}
	if !s.own.usable() {
		return nil
	}
	return s.own
}

// hasRoom reports whether another request may be in flight.
func (s *session) hasRoom(l *link, next input) bool {
	memory := &s.proxy.memory
	limit := memory.limit(window, tightWindow)
	if !s.admitted {
		limit = tightWindow
	}
	switch {
	case l == s.own && l.out.len() >= limit:
		return false
	case s.retained == 0, next.whole && s.retained < maxInFlight && s.sent < limit:
		return s.pending.len() < memory.limit(maxPending, tightPending)
	case l != s.own || !s.outputFull() || !s.admitted:
		return false
	}
	// The client writes all of a long pipeline before it reads. Redis can keep the replies, but only if the requests go on.
	s.forget()
	return true
}

// forget gives up the means to send the requests in flight again.
func (s *session) forget() {
	all := s.pending.all()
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
	s.pending.truncate(kept)
	// The blocks are not given back yet: the caller still reads the next request from them.
	s.in.start += s.sent
	s.sent, s.retained = 0, 0
}

// prepare sends what must precede a request, and returns the request as this link must get it.
func (s *session) prepare(l *link, r request, array []byte) (_ []byte, ready bool) {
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
func (s *session) translate(l *link, k kind, array []byte) (_ []byte, ready bool) {
	switch k {
	case kindScan:
		return l.tag.strip(array), true
	case kindTracking, kindByClientID:
		return s.proxy.translateID(array)
	}
	return array, true
}

func (s *session) noteSent(l *link, r request) {
	s.via = l
	if r.kind.blocks() {
		s.waitingSince = time.Time{} // from here on it is Redis that makes the client wait
	}
	if r.is(writes) {
		s.unconfirmed.noteWrite(s.proxy.losses, l != s.own)
	}
}

// sendHidden sends a command of the proxy's own, with the client's rights.
func (s *session) sendHidden(l *link, k kind, words ...string) {
	l.send(s, resp.Request(words...))
	s.via = l
	s.pending.push(request{command: command{kind: k}, mute: true})
	s.retained++
}

// wait leaves a request unsent, or fails it once it is overdue. It reports whether it has failed it.
func (s *session) wait(r request, next input) bool {
	if s.pending.len() > 0 {
		return false
	}
	p := s.proxy
	s.waiting = true
	s.noteWaiting()
	if !p.overdue(s.waitingSince) || s.outputFull() {
		return false
	}
	if s.own != nil && (r.kind == kindMulti || s.tx.open || s.watching) {
		s.own.drop() // the next link begins with the transaction as the replies below leave it
	}
	s.advance(r, next)
	s.fail(p.notRun(s.dialFailure))
	s.draft = s.tx.draft
	s.waiting = false
	return true
}

// upload passes on the next part of a long request, or throws it away if the request has been failed.
func (s *session) upload() bool {
	p, l := s.proxy, s.own
	alive := s.pending.len() > 0
	if alive && l.out.len() >= p.memory.limit(window, tightWindow) && len(s.unsent()) >= maxHeader {
		return false
	}
	used, ended, err := s.framer.Frame(s.unsent())
	if err != nil {
		s.endWith("ERR " + err.Error())
		return false
	}
	if alive {
		l.send(s, s.unsent()[:used])
	}
	s.in.discard(&p.memory, used)
	s.uploading = !ended
	return ended
}
