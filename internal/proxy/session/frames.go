package session

import (
	"errors"
	"math"
	"time"

	"sentineld/internal/proxy/buffer"
	"sentineld/internal/redis/resp"
)

// ReplyLimits let every reply pass that Redis can make. A script's tables may nest deeply.
var ReplyLimits = resp.ReplyLimits{Bytes: math.MaxInt64, Line: math.MaxInt64, Elements: math.MaxInt32, Depth: 16 << 10, RESP3: true}

// Take passes on the frames in data, and keeps what is left of the last.
func (l *Link) Take(data []byte) error {
	memory := &l.realm.Memory
	if l.in.Len() == 0 {
		used, err := l.frame(data)
		if !l.Closed {
			l.in.Add(memory, data[used:])
		}
		return err
	}
	// The buffer is set aside, because a frame may close the link.
	in := l.in
	l.in = buffer.Bytes{}
	in.Add(memory, data)
	used, err := l.frame(in.Bytes())
	if l.Closed {
		used = in.Len()
	}
	in.Discard(memory, used)
	l.in = in
	return err
}

func (l *Link) frame(data []byte) (used int, err error) {
	for used+l.framed < len(data) && !l.Closed {
		rest := data[used:]
		if l.owner != nil && !l.framer.Started() && l.setup.Len() == 0 && l.owner.awaitsElements(rest) {
			n := l.owner.beginElements(rest)
			if n == 0 {
				break
			}
			used += n
			continue
		}
		n, ended, err := l.framer.Frame(rest[l.framed:], &ReplyLimits)
		l.framed += n
		if err != nil || !ended && !l.streaming && l.framed < l.wholeLimit() {
			return used, err
		}
		piece := rest[:l.framed]
		used, l.framed = used+l.framed, 0
		if !l.streaming {
			l.fate, err = l.begin(piece)
		} else if l.fate.to != nil {
			l.fate.to.emit(piece)
		}
		l.streaming = !ended
		if err != nil || !ended {
			return used, err
		}
		l.finish()
	}
	return used, nil
}

func (l *Link) wholeLimit() int {
	if l.owner == nil {
		return maxWholeReply
	}
	return l.owner.ReadLimit()
}

func (l *Link) begin(frame []byte) (fate, error) {
	s := l.owner
	switch {
	case l.setup.Len() > 0 && (s == nil || !s.isPush(frame)):
		return fate{}, l.takeSetupReply(frame)
	case s == nil && l.senders.Len() == 0:
		return fate{}, errors.New("the node sent a reply that nobody asked for")
	case s == nil:
		s = *l.senders.First()
	}
	f := s.receive(l, frame)
	l.proven = l.proven || !IsError(frame)
	return f, nil
}

func (l *Link) finish() {
	f := l.fate
	l.fate = fate{}
	if l.owner == nil && l.senders.Len() > 0 {
		l.senders.Pop()
	}
	switch s := f.answers; {
	case s == nil:
		if f.to != nil && f.to.owesInvalidation {
			f.to.router.Wake()
		}
	case !f.skipped:
		s.answered()
		s.waitingSince = time.Time{}
	case s.skipped+1 < s.pending.Len():
		s.skipped++
	case l == s.own:
		l.wire.Drop()
	default:
		s.recover(lost)
	}
}
