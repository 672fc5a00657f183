package proxy

import (
	"errors"
	"math"
	"time"

	"sentineld/internal/redis/resp"
)

// replyLimits let every reply pass that Redis can make. A script's tables may nest deeply.
var replyLimits = resp.ReplyLimits{Bytes: math.MaxInt64, Line: math.MaxInt64, Elements: math.MaxInt32, Depth: 16 << 10, RESP3: true}

func (l *link) read() {
	l.awaitsRead = false
	if l.closed || l.ended != nil || !l.sock.hasInput() || l.withholdsEnough() || l.awaitsClient() {
		return
	}
	p := l.proxy
	room := p.scratch
	if l.owner != nil {
		room = room[:l.owner.readLimit()]
	}
	n, err := l.sock.read(room)
	l.noteTraffic(n)
	take := l.take
	if l.durable {
		take = l.withhold
	}
	switch broken := take(room[:n]); {
	case l.closed:
	case broken != nil:
		l.lose(broken)
	case err != nil && l.withheld.len() > 0:
		l.ended = err
		p.doubt()
	case err != nil:
		l.lose(err)
	case l.retired && l.idle() && l.flush != flushDone:
		l.drop()
	case l.sock.hasInput():
		l.wake()
	}
}

// awaitsClient reports whether the link is left unread until its client has read some replies.
func (l *link) awaitsClient() bool {
	return l.owner != nil && l.setup.len() == 0 && l.owner.outputFull()
}

// take passes on the frames in data, and keeps what is left of the last.
func (l *link) take(data []byte) error {
	memory := &l.proxy.memory
	if l.in.len() == 0 {
		used, err := l.frame(data)
		if !l.closed {
			l.in.add(memory, data[used:])
		}
		return err
	}
	// The buffer is set aside, because a frame may close the link.
	in := l.in
	l.in = buffer{}
	in.add(memory, data)
	used, err := l.frame(in.bytes())
	if l.closed {
		used = in.len()
	}
	in.discard(memory, used)
	l.in = in
	return err
}

func (l *link) frame(data []byte) (used int, err error) {
	for used+l.framed < len(data) && !l.closed {
		rest := data[used:]
		if l.owner != nil && !l.framer.Started() && l.setup.len() == 0 && l.owner.awaitsElements(rest) {
			n := l.owner.beginElements(rest)
			if n == 0 {
				break
			}
			used += n
			continue
		}
		n, ended, err := l.framer.Frame(rest[l.framed:], &replyLimits)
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

func (l *link) wholeLimit() int {
	if l.owner == nil {
		return maxWholeReply
	}
	return l.owner.readLimit()
}

func (l *link) begin(frame []byte) (fate, error) {
	s := l.owner
	switch {
	case l.setup.len() > 0 && (s == nil || !s.isPush(frame)):
		return fate{}, l.takeSetupReply(frame)
	case s == nil && l.senders.len() == 0:
		return fate{}, errors.New("the node sent a reply that nobody asked for")
	case s == nil:
		s = *l.senders.first()
	}
	f := s.receive(l, frame)
	l.proven = l.proven || !isError(frame)
	return f, nil
}

func (l *link) finish() {
	f := l.fate
	l.fate = fate{}
	if l.owner == nil && l.senders.len() > 0 {
		l.senders.pop()
	}
	switch s := f.answers; {
	case s == nil:
		if f.to != nil && f.to.owesInvalidation {
			f.to.wake()
		}
	case !f.skipped:
		s.answered()
		s.waitingSince = time.Time{}
	case s.skipped+1 < s.pending.len():
		s.skipped++
	case l == s.own:
		l.drop()
	default:
		s.recover(lost)
	}
}
