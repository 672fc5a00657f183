package session

import (
	"bytes"
	"slices"

	"sentineld/internal/proxy/buffer"
	"sentineld/internal/redis/resp"
)

// abortCommand is unknown to Redis, so a transaction that holds it fails as a whole. That takes no rights.
const abortCommand = "SENTINELD-ABORT"

// draft is what decides how a transaction's next command is sent.
type draft struct {
	open bool
	// writes is set if a queued command does, and special if the proxy must see its result.
	writes, special bool
}

// transaction is a MULTI as Redis's replies have confirmed it.
type transaction struct {
	draft
	// failed is set once EXEC must not run it.
	failed bool
	// queued holds its commands for a replay, unless they are tooLong. length counts those that EXEC will answer.
	queued  buffer.Bytes
	tooLong bool
	length  int
	// specials lists the commands whose results the proxy must see, in order.
	specials     []special
	specialBytes int

	// running is set while the reply to EXEC is taken apart, and element is the index of the result that comes next.
	running bool
	element int
}

type special struct {
	index int
	kind  kind
	array []byte
}

func isSpecial(k kind) bool { return k.changesState() || k == kindScan }

func (d *draft) follow(r request) {
	switch {
	case r.queued:
		d.writes, d.special = d.writes || r.is(writes), d.special || isSpecial(r.kind)
	case r.kind == kindMulti:
		d.open = true
	case r.kind == kindExec:
		*d = draft{}
	}
}

// planTransaction adjusts a request to the transaction that it is part of.
func (s *Session) planTransaction(r *request) {
	switch {
	case !s.draft.open:
		if r.kind == kindMulti && !s.multiWorks {
			r.traits |= alone
		}
	case r.kind == kindExec:
		if s.draft.writes && !s.mustAbort() {
			r.traits |= writes
		}
		if s.draft.special {
			r.traits |= alone
		}
	case r.kind == kindDiscard, r.kind == kindReset:
	case isSpecial(r.kind):
		r.queued, r.traits = true, r.traits|alone
	case r.kind.blocks(): // within MULTI it does not
		r.queued, r.command = true, command{plain, r.traits & writes}
	default:
		r.queued = true
	}
}

// mustAbort reports whether Redis might run a transaction that must not run.
func (s *Session) mustAbort() bool { return s.draft.open && (s.tx.failed || s.watchLost) }

func (s *Session) MustFinishTransaction() bool { return s.tx.tooLong && !s.tx.failed && !s.closing }

func (t *transaction) changesState() bool {
	return slices.ContainsFunc(t.specials, func(c special) bool { return c.kind.changesState() })
}

func (s *Session) acceptQueued(r request, reply []byte) {
	tx, memory, array := &s.tx, &s.realm.Memory, s.firstRequest()
	// Whether these errors spoil the transaction depends on the server, so a replay repeats them.
	misplaced := (r.kind == kindMulti || r.kind == kindWatch) && hasPrefix(reply, "-ERR")
	if IsError(reply) && !misplaced {
		tx.failed = true
		return
	}
	if array == nil || tx.queued.Len()+len(array) > memory.Limit(maxTransaction, TightWindow) {
		tx.tooLong = true
		tx.queued.Clear(memory)
	} else if !tx.tooLong {
		tx.queued.Add(memory, array)
	}
	if misplaced {
		return
	}
	tx.follow(r)
	switch {
	case isSpecial(r.kind) && tx.specialBytes+len(array) > memory.Limit(maxTransaction, TightWindow):
		tx.failed = true
	case isSpecial(r.kind):
		tx.specials = append(tx.specials, special{tx.length, r.kind, bytes.Clone(array)})
		tx.specialBytes += len(array) + stateOverhead
		memory.Used.Add(int64(len(array) + stateOverhead))
	case r.kind == kindEval || r.kind == kindScriptLoad:
		s.keepScript(r.kind, array)
	case r.kind == kindScriptFlush:
		s.realm.Scripts.clear()
	}
	tx.length++
}

// acceptExec takes a reply to EXEC that needs no taking apart.
func (s *Session) acceptExec(reply []byte) []byte {
	if !s.tx.open {
		return reply
	}
	if s.watchLost && !s.tx.failed && hasPrefix(reply, "-EXECABORT") {
		w := resp.Writer{RESP3: s.resp3}
		w.NullArray()
		reply = w.Buf
	}
	s.endTransaction()
	return reply
}

// awaitsElements reports whether data begins with the results of a transaction that has specials.
func (s *Session) awaitsElements(data []byte) bool {
	return len(s.tx.specials) > 0 && !s.tx.running && s.skipped == 0 && s.pending.Len() > 0 && s.pending.First().kind == kindExec &&
		data[0] == '*' && !hasPrefix(data, "*-")
}

// beginElements passes on the header of those results, which then come as frames of their own. It returns 0 if the header is incomplete.
func (s *Session) beginElements(data []byte) (used int) {
	header, rest := resp.Cut(data)
	if header.Kind == 0 {
		return 0
	}
	used = len(data) - len(rest)
	if !s.pending.First().mute {
		s.emit(data[:used])
	}
	s.tx.running, s.tx.length = true, header.Values
	return used
}

func (s *Session) acceptElement(tag cursorTag, frame []byte) []byte {
	if len(s.tx.specials) == 0 || s.tx.specials[0].index != s.tx.element {
		return frame
	}
	return s.interpret(tag, s.tx.specials[0].kind, s.tx.specials[0].array, frame)
}

// nextElement reports whether more results are to come.
func (s *Session) nextElement() bool {
	tx := &s.tx
	if len(tx.specials) > 0 && tx.specials[0].index == tx.element {
		tx.specials = tx.specials[1:]
	}
	tx.element++
	if tx.element < tx.length {
		return true
	}
	s.endTransaction()
	return false
}

func (s *Session) endTransaction() {
	memory := &s.realm.Memory
	s.tx.queued.Clear(memory)
	memory.Used.Add(-int64(s.tx.specialBytes))
	s.tx, s.watching, s.watchLost = transaction{}, false, false
}

// replayTransaction queues the commands again, which have done nothing yet. It returns false if one names a client that has no link.
func (s *Session) replayTransaction(l *Link) bool {
	if !s.tx.open {
		return true
	}
	l.setUp(required, "MULTI")
	for rest := s.tx.queued.Bytes(); len(rest) > 0 && !s.tx.failed; {
		var framer resp.RequestFramer
		size, _, _ := framer.Frame(rest) // they have been framed once
		array, ready := s.translate(l, classify(rest[:size], true).kind, rest[:size])
		if !ready {
			return false
		}
		l.setUpWith(optional, array) // an error makes Redis refuse EXEC
		rest = rest[size:]
	}
	return true
}
