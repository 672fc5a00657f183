package session

import (
	"slices"
	"strings"

	"sentineld/internal/redis/resp"
)

// ending is how a link has ended.
type ending uint8

const (
	lost ending = iota
	// announced means that the master was paused before, and so has served no blocked command unseen.
	announced
	// unconfirmed means that replies have come, and no barrier has confirmed them.
	unconfirmed
)

// recover deals with the requests in flight, whose replies will not come. Each that may have had an effect gets an
// error. So do those before it, which would see that effect if they ran now. The rest are sent again.
func (s *Session) recover(how ending) {
	if s.closing || s.pending.Len() == 0 {
		return
	}
	all := s.pending.All()
	if s.uploading {
		s.pending.Last().refused = true // Redis never got its end
	}
	mayHaveRun := func(r request) bool {
		return r.is(writes) && !r.refused && !r.queued && (how != announced || !r.kind.blocks())
	}
	failing := len(all) - s.retained
	for i, r := range all {
		if mayHaveRun(r) {
			failing = max(failing, i+1)
		}
	}
	resent := len(all) - failing
	for s.pending.Len() > resent && !s.closing {
		switch r := s.pending.First(); {
		case mayHaveRun(*r) && how == unconfirmed:
			s.fail(errUnconfirmed)
		case mayHaveRun(*r):
			s.fail(errUnknown)
		case r.queued:
			s.invent([]byte(replyQueued)) // the next link queues it again, or the transaction fails
		default:
			s.fail(errReplyLost)
		}
	}
	s.rewind()
}

// rewind makes the requests in flight unsent again.
func (s *Session) rewind() {
	visible := slices.IndexFunc(s.pending.All(), func(r request) bool { return !r.kind.hidden() })
	if visible >= 0 {
		s.skipReply = s.pending.All()[visible].mute && !s.repliesOff
	}
	if s.sent > 0 {
		s.framer, s.framed, s.complete = resp.RequestFramer{}, 0, false
	}
	s.pending.Truncate(0)
	s.sent, s.retained, s.skipped, s.via, s.draft = 0, 0, 0, nil, s.tx.draft
	s.router.Wake()
}

// fail answers the first request in flight with an error, in such a way that those behind it keep their meaning.
func (s *Session) fail(text string) {
	r := *s.pending.First()
	switch {
	case r.kind.hidden():
		s.invent(errorReply(text))
		return
	case r.kind == kindMulti && !r.queued:
		// After an error, the commands behind it would run one by one.
		works := s.multiWorks
		s.invent([]byte(replyOK))
		s.multiWorks = works
		return
	case r.kind == kindDiscard && s.tx.open, r.kind == kindUnwatch && !r.queued:
		s.invent([]byte(replyOK))
		return
	case r.kind == kindWatch && !r.queued:
		s.watchLost = true
	}
	if strings.HasPrefix(text, codeUnknown) {
		s.realm.Counts.Unknown++
	} else {
		s.realm.Counts.NotRun++
	}
	// Commands behind these would run as another user, in another database or with a cache that nobody keeps.
	misleads := r.kind == kindAuth || r.kind == kindHello || r.kind == kindSelect || r.kind == kindReset || r.kind == kindTracking
	stateUnknown := r.kind == kindExec && strings.HasPrefix(text, codeUnknown) && s.tx.changesState()
	s.invent(errorReply(text))
	if misleads && !r.queued || stateUnknown {
		s.End()
	}
}

func (s *Session) invent(reply []byte) {
	s.accept(0, reply)
	s.answered()
}

// loseOwnLink comes when the session's own link has been closed, by either side.
func (s *Session) loseOwnLink(l *Link, how ending, gap bool) {
	if l.cancelled && s.blocked() && how != unconfirmed {
		s.End()
		return
	}
	if gap {
		// Only a closed connection tells the client that a part of a reply, or some messages, will never come.
		s.End()
		return
	}
	if s.via == l {
		s.recover(how)
	}
	s.watchLost, s.watching = s.watchLost || s.watching, false
	s.tx.failed = s.tx.failed || s.tx.tooLong
	s.unconfirmed.elsewhere = s.unconfirmed.exist
	s.loseID()
	s.invalidateCache()
	s.router.Wake()
}
