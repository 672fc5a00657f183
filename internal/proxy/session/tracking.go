package session

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"sentineld/internal/redis/resp"
)

// invalidationChannel is where a RESP2 client hears of changes to the keys that another connection has read.
const invalidationChannel = "__redis__:invalidate"

// maxToldIDs bounds the IDs by which one session can be named.
const maxToldIDs = 8

// aliasStep is more than the IDs that a server hands out in its life.
const aliasStep = 1 << 40

// identity ties the client IDs that a client has been told to the ID of its present link.
type identity struct {
	toldIDs []string
	// id is empty while it is not known.
	id string
	// askedID is set once the client may be named by its ID. Its link is then made again at once.
	askedID bool
	// sources lists the sessions that have had their invalidations redirected to this one.
	sources []*Session
}

// tracker is the state of client-side caching.
type tracker struct {
	// tracking lists the CLIENT TRACKING commands since it was turned on. redirected is set if they name
	// another client, which is target, or nil if that one is not a client of this proxy.
	tracking   [][]string
	redirected bool
	target     *Session
	// caching is a CLIENT CACHING that the next command has yet to use.
	caching          []string
	owesInvalidation bool
}

func integerText(reply []byte) string {
	if token, _ := resp.Cut(reply); token.Kind == ':' {
		return string(token.Text)
	}
	return ""
}

func helloID(reply []byte) string {
	fields := resp.Flatten(nil, reply)
	for i := 0; i+1 < len(fields); i += 2 {
		if string(fields[i].Text) == "id" {
			return string(fields[i+1].Text)
		}
	}
	return ""
}

// tellID notes the ID of the session's link, which follows label in reply, and returns the reply
// for the client. If a former master gave the same ID to another client, this one is told an alias.
func (s *Session) tellID(id, label string, reply []byte) []byte {
	p := s.realm
	s.id = id
	number, err := strconv.ParseInt(id, 10, 64)
	if err != nil {
		return reply
	}
	told := id
	for other := p.byID[told]; other != nil && other != s && other.askedID; other = p.byID[told] {
		number += aliasStep
		told = strconv.FormatInt(number, 10)
	}
	if p.byID == nil {
		p.byID = map[string]*Session{}
	}
	if p.byID[told] != s {
		p.byID[told], s.toldIDs = s, append(s.toldIDs, told)
	}
	if len(s.toldIDs) > maxToldIDs {
		s.forgetID(s.toldIDs[1]) // the first is the one that clients remember
		s.toldIDs = slices.Delete(s.toldIDs, 1, 2)
	}
	if told == id {
		return reply
	}
	return bytes.Replace(reply, []byte(label+":"+id+"\r\n"), []byte(label+":"+told+"\r\n"), 1)
}

func (s *Session) forgetID(id string) {
	if s.realm.byID[id] == s {
		delete(s.realm.byID, id)
	}
}

func (s *Session) forgetIDs() {
	for _, id := range s.toldIDs {
		s.forgetID(id)
	}
}

// learnID takes the ID of a new link, for which other sessions may be waiting.
func (s *Session) learnID(reply []byte) {
	s.id = integerText(reply)
	s.eachSource(func(source *Session) { source.router.Wake() })
}

// loseID has the links replaced whose invalidations went to the link that has ended.
func (s *Session) loseID() {
	s.id = ""
	s.eachSource(func(source *Session) {
		if source.own != nil {
			source.own.wire.Retire()
		}
	})
}

func (s *Session) eachSource(do func(*Session)) {
	for _, other := range s.sources {
		if other.target == s && !other.closing {
			do(other)
		}
	}
}

// idPlace returns the index of the client ID in CLIENT TRACKING, KILL or UNBLOCK, or 0.
func idPlace(words []string) int {
	switch strings.ToLower(words[1]) {
	case "unblock":
		if len(words) > 2 {
			return 2
		}
	case "kill":
		for i := 2; i+1 < len(words); i += 2 {
			if strings.EqualFold(words[i], "id") {
				return i + 1
			}
		}
	default:
		for i := 3; i+1 < len(words); i++ {
			if strings.EqualFold(words[i], "redirect") {
				return i + 1
			}
			if strings.EqualFold(words[i], "prefix") {
				i++
			}
		}
	}
	return 0
}

// named returns the session that a command names by an ID, if it is this proxy's. at is the ID's index, or 0.
func (p *Realm) named(words []string) (s *Session, at int) {
	at = idPlace(words)
	if at == 0 {
		return nil, 0
	}
	return p.byID[words[at]], at
}

// translateID gives a command the present ID of the client that it names. It is not ready while that one has no link.
func (p *Realm) translateID(array []byte) (_ []byte, ready bool) {
	words := resp.Words(array)
	s, at := p.named(words)
	switch {
	case s == nil || !s.askedID && s.id == "":
		return array, true
	case s.id == "":
		return nil, false
	}
	words[at] = s.id
	return resp.Request(words...), true
}

func (s *Session) setTracking(words []string) {
	if strings.EqualFold(words[2], "off") {
		s.tracker = tracker{}
		return
	}
	target, at := s.realm.named(words)
	if at > 0 {
		words = slices.Delete(words, at-1, at+1)
	}
	s.redirected, s.target = at > 0 && target != s, nil
	if s.redirected && target != nil && target.id != "" {
		target.sources = append(slices.DeleteFunc(target.sources, func(old *Session) bool { return old.target != target || old.closing }), s)
		s.target, target.askedID = target, true
	}
	if !slices.ContainsFunc(s.tracking, func(old []string) bool { return slices.Equal(old, words) }) {
		s.tracking = append(s.tracking, words)
	}
}

// TargetIsReady reports whether a new link could be given the session's tracking. It closes a client for which that will never be.
func (s *Session) TargetIsReady() bool {
	switch {
	case !s.redirected:
		return true
	case s.target == nil || s.target.closing:
		s.End()
		return false
	}
	return s.target.id != ""
}

func (s *Session) replayTracking(l *Link) bool {
	if s.redirected && (s.target == nil || s.target.id == "") {
		return false
	}
	for _, words := range s.tracking {
		if s.redirected {
			words = append(slices.Clip(words), "REDIRECT", s.target.id)
		}
		l.setUp(required, words...)
	}
	return true
}

// invalidateCache tells the client to forget all that it has cached, because Redis no longer knows what that is.
// It comes when a link ends, and again with the next one, for the replies that the client got in between.
func (s *Session) invalidateCache() {
	to := s
	if s.redirected {
		to = s.target
	}
	if s.tracking != nil && to != nil {
		to.owesInvalidation = true
		to.router.Wake()
	}
}

func (s *Session) deliverInvalidation() {
	if !s.owesInvalidation || s.midReply() {
		return
	}
	s.owesInvalidation = false
	w := resp.Writer{RESP3: s.resp3}
	switch {
	case s.resp3:
		w.Push(2)
		w.Bulk("invalidate")
	case s.Subscribed():
		w.Push(3)
		w.Bulks("message", invalidationChannel)
	default:
		return
	}
	w.Null()
	s.emit(w.Buf)
}
