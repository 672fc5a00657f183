package session

import (
	"slices"
	"strings"
)

// EndIfDone ends a client that has hung up, or that a stopping proxy has nothing more for. gone is
// set once it has hung up, and hopeless if its requests are then no longer to wait for a master.
func (s *Session) EndIfDone(gone, hopeless bool) {
	stopping, wasBlocked := s.realm.Stopping, !s.block.since.IsZero()
	switch {
	case s.InputEnded && !s.complete && (s.pending.Len() == 0 || s.uploading && len(s.unsent()) < maxHeader):
		s.End()
	case gone && s.waiting && (wasBlocked || hopeless):
		s.End()
	case stopping && !s.draft.open && !s.midReply() && s.pending.Len() == 0:
		s.End()
	case s.blocked() && (gone || stopping && s.pending.First().kind != kindWait):
		s.own.cancel()
	}
}

// EndWith is End after an error.
func (s *Session) EndWith(text string) {
	if !s.midReply() {
		s.emit(errorReply(text))
	}
	s.End()
}

// End has the connection closed once the client has read the replies so far.
func (s *Session) End() {
	if s.closing {
		return
	}
	s.closing, s.waiting = true, false
	s.forgetIDs()
	s.router.Ended()
}

// Release ends the session, and gives its memory back.
func (s *Session) Release() {
	s.End()
	s.sent = 0
	s.in.Clear(&s.realm.Memory)
	s.Out.Clear(&s.realm.Memory)
	s.endTransaction()
	s.realm.Memory.Used.Add(-int64(s.accounted))
}

// Bound reports whether the client would notice the end of its own link, even an idle one.
func (s *Session) Bound() bool { return s.Listens() || s.tx.open || s.watching }

// LeavesNoTrace reports whether another client could take the own link after a RESET, and nobody notice.
func (s *Session) LeavesNoTrace() bool {
	lasting := slices.ContainsFunc(s.settings, func(set setting) bool { return !strings.HasPrefix(set.name, "setinfo") })
	return s.own.isProven() && !lasting && !s.Bound()
}
