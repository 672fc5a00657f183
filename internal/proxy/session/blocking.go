package session

import (
	"math"
	"strconv"
	"strings"
	"time"

	"sentineld/internal/core/durable"
	"sentineld/internal/redis/resp"
)

// shortestBlock is what a command gets whose time has run out on the way. Redis rounds a very short time to 0, which is for ever.
const shortestBlock = 5 * time.Millisecond

// blockedCommand is what is needed to send a blocking command again.
type blockedCommand struct {
	// since is when it was first sent.
	since time.Time
	// lastIDs holds what each "$" of an XREAD meant then.
	lastIDs []string
}

// blocked reports whether the only request in flight is one that Redis may not answer for a long time.
func (s *Session) blocked() bool { return s.pending.Len() > 0 && s.pending.First().kind.blocks() }

// prepareBlocking returns the command with the time that it has left.
func (s *Session) prepareBlocking(l *Link, r request, array []byte) []byte {
	again := !s.block.since.IsZero()
	if !again {
		s.block.since = s.realm.Now
	}
	defer s.keepCaching(l, s.pending.Len())
	if r.kind == kindWait {
		s.prepareWait(l)
	}
	if !again && r.kind != kindBlockingRead {
		return array
	}
	words := resp.Words(array)
	timeout, unit := len(words)-1, time.Second
	switch name := strings.ToLower(words[0]); {
	case r.kind == kindBlockingRead:
		read := parseStreamRead(words)
		timeout, unit = read.timeout, time.Millisecond
		if name == "xread" {
			s.fixLastIDs(l, words[read.streams:])
		}
	case r.kind == kindWait:
		unit = time.Millisecond
	case name == "blmpop" || name == "bzmpop":
		timeout = min(1, timeout)
	}
	if again && timeout > 0 {
		words[timeout] = timeLeft(words[timeout], unit, s.realm.Now.Sub(s.block.since))
	}
	return resp.Request(words...)
}

// keepCaching repeats a CLIENT CACHING that was used up by the hidden commands behind the first inFlight.
func (s *Session) keepCaching(l *Link, inFlight int) {
	if s.caching != nil && s.pending.Len() > inFlight {
		s.sendHidden(l, kindHidden, s.caching...)
	}
}

// timeLeft leaves a timeout alone that means for ever, or that Redis will refuse.
func timeLeft(timeout string, unit, passed time.Duration) string {
	given, err := strconv.ParseFloat(timeout, 64)
	if err != nil || !(given > 0 && given*float64(unit) < math.MaxInt64/2) || unit == time.Millisecond && strings.Trim(timeout, "0123456789") != "" {
		return timeout
	}
	left := max(time.Duration(given*float64(unit))-passed, shortestBlock)
	if unit == time.Second {
		return strconv.FormatFloat(left.Seconds(), 'f', 3, 64)
	}
	return strconv.FormatInt(left.Milliseconds(), 10)
}

// streamRead gives the places of words in an XREAD or XREADGROUP.
type streamRead struct {
	// timeout is zero if the command does not block. streams is where the keys begin.
	timeout, streams int
}

func parseStreamRead(words []string) (read streamRead) {
	for i := 1; i < len(words)-1; i++ {
		switch strings.ToLower(words[i]) {
		case "block":
			i++
			read.timeout = i
		case "count", "claim":
			i++
		case "group":
			i += 2
		case "streams":
			read.streams = i + 1
			return read
		}
	}
	return streamRead{}
}

// fixLastIDs replaces each "$" by the ID that it meant at first, or asks for that ID. On another
// master "$" would pass over the entries that were added in between. streams holds the keys, and then their IDs.
func (s *Session) fixLastIDs(l *Link, streams []string) {
	keys, ids := streams[:len(streams)/2], streams[len(streams)/2:]
	known := s.block.lastIDs
	for i, key := range keys {
		switch {
		case ids[i] != "$":
		case len(known) > 0:
			ids[i], known = known[0], known[1:]
		default:
			s.sendHidden(l, kindLastID, "XREVRANGE", key, "+", "-", "COUNT", "1")
		}
	}
}

// noteLastID takes the reply to that XREVRANGE, of which the start is enough.
func (b *blockedCommand) noteLastID(reply []byte) {
	id := "$"
	entries, rest := resp.Cut(reply)
	if entries.IsAggregate() && entries.Values == 0 {
		id = "0-0"
	} else if word := firstWord(rest); entries.IsAggregate() && word != nil {
		id = string(word)
	}
	b.lastIDs = append(b.lastIDs, id)
}

// unconfirmedWrites are a client's writes since its last WAIT. Redis counts only those that came over the connection that waits.
type unconfirmedWrites struct {
	exist bool
	// losses is the proxy's count at the first of them.
	losses uint32
	// elsewhere is set if some went over another link than the session's present one.
	elsewhere bool
	// waits is set for a client that has used WAIT.
	waits bool
}

func (u *unconfirmedWrites) noteWrite(losses uint32, elsewhere bool) {
	if !u.exist {
		u.exist, u.losses = true, losses
	}
	u.elsewhere = u.elsewhere || elsewhere
}

// prepareWait makes WAIT cover all that the master has by now: PUBLISH is always replicated.
func (s *Session) prepareWait(l *Link) {
	s.unconfirmed.waits, s.pinned = true, true
	if s.unconfirmed.elsewhere {
		s.sendHidden(l, kindWaitMarker, "PUBLISH", durable.Channel, "")
	}
}

// settle returns the reply to WAIT or WAITAOF, with counts of zero if Redis's own say nothing about the writes.
func (u *unconfirmedWrites) settle(losses uint32, array, reply []byte) []byte {
	if IsError(reply) {
		return reply
	}
	unproven := u.elsewhere || u.exist && u.losses != losses
	// Writes that too few replicas have confirmed may be waited for again.
	wanted, _ := strconv.Atoi(string(resp.Argument(array, 1)))
	got, _ := strconv.Atoi(integerText(reply))
	confirmed := reply[0] == '*' || got >= max(wanted, 1)
	*u = unconfirmedWrites{waits: true, exist: u.exist && !unproven && !confirmed, losses: u.losses}
	switch {
	case !unproven:
		return reply
	case reply[0] == '*':
		return []byte("*2\r\n:0\r\n:0\r\n")
	}
	return []byte(":0\r\n")
}
