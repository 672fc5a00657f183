package session

import (
	"strings"
	"testing"
	"time"
)

// Each line of a transcript is an event, or all that one side has been sent since the last such line.
//
//	client A; B   the client sends commands       to redis A; B   Redis has been sent these
//	redis A; B    Redis sends frames, | for CRLF   to client A; B  the client has got frames that begin so
//	lose          the link ends                    closed          the session has ended
var transcripts = map[string]string{
	"nothing follows a login before Redis has accepted it": `
		client AUTH app pw; SELECT 2
		to redis AUTH app pw
		redis +OK
		to redis SELECT 2
		redis +OK
		lose
		client GET k
		to redis AUTH app pw
		redis -WRONGPASS no
		to client +OK; +OK; -NOTRUN the proxy cannot restore
		closed`,
	"a read is sent again, and a write is not": `
		client GET a; INCR n; GET b
		to redis GET a; INCR n; GET b
		lose
		to client -NOTRUN; -UNKNOWNOUTCOME
		to redis GET b`,
	"a write that a demoted master refuses goes to the next": `
		client INCR n
		to redis INCR n
		redis -READONLY replica
		to client
		to redis INCR n
		redis :1
		to client :1`,
	"a transaction is queued again, and fails if it watched keys": `
		client WATCH w; MULTI; INCR n
		redis +OK
		redis +OK
		redis +QUEUED
		lose
		client EXEC
		to redis MULTI; INCR n
		redis +OK; +QUEUED
		to redis SENTINELD-ABORT; EXEC
		redis -ERR unknown; -EXECABORT discarded
		to client +OK; +OK; +QUEUED; *-1`,
	"a subscriber whose link ends is closed": `
		client SUBSCRIBE news
		redis *3|$9|subscribe|$4|news|:1
		lose
		closed`,
	"a subscriber that has been flushed is carried over": `
		client SUBSCRIBE news
		redis *3|$9|subscribe|$4|news|:1
		to redis SUBSCRIBE news
		flush
		to redis PING sentineld-flush
		redis *3|$7|message|$4|news|$4|last; *2|$4|pong|$15|sentineld-flush
		lose
		client PING
		to redis subscribe news
		to client *3 $9 subscribe; *3 $7 message`,
	"a blocked read goes on from where it was, with the time that is left": `
		client XREAD BLOCK 5000 STREAMS s $
		to redis XREVRANGE s + - COUNT 1; XREAD BLOCK 5000 STREAMS s $
		redis *1|*2|$3|7-1|*0
		second
		lose
		to redis XREAD BLOCK 4000 STREAMS s 7-1`,
	"a client with a part of a reply is closed": `
		client MULTI; SELECT 1; GET k; EXEC
		redis +OK
		redis +QUEUED
		redis +QUEUED
		redis *2|+OK
		lose
		closed`,
	"an overdue MULTI succeeds, so that no command behind it runs alone": `
		overdue
		client MULTI; INCR n
		to client +OK; -NOTRUN no master`,
}

func TestSessionsFollowTheirTranscripts(t *testing.T) {
	for name, text := range transcripts {
		t.Run(name, func(t *testing.T) {
			r := newRig()
			for line := range strings.Lines(strings.TrimSpace(text)) {
				r.play(t, strings.TrimSpace(line))
				r.Advance()
			}
		})
	}
}

func (r *rig) play(t *testing.T, line string) {
	verb, rest, _ := strings.Cut(strings.Replace(line, "to ", "to-", 1), " ")
	items := strings.FieldsFunc(strings.ReplaceAll(rest, "; ", ";"), func(c rune) bool { return c == ';' })
	ok := true
	var got []string
	switch verb {
	case "client":
		r.Feed(requests(items...))
	case "redis":
		ok = r.Own().Take([]byte(strings.ReplaceAll(strings.Join(items, "|")+"|", "|", "\r\n"))) == nil
	case "to-redis":
		got = wholeRequests(r.drain(&r.Own().Out))
		ok = strings.Join(got, "; ") == rest
	case "to-client":
		got = wholeReplies(r.drain(&r.Out))
		ok = len(got) == len(items)
		for i := 0; ok && i < len(got); i++ {
			ok = strings.HasPrefix(got[i], items[i])
		}
	case "lose":
		r.Own().Abandon(Loss{Carried: r.Own().Flushed()})
	case "flush":
		r.AskFlush()
	case "second":
		r.realm.Now = r.realm.Now.Add(time.Second)
	case "overdue":
		r.overdue = "no master"
	case "closed":
		ok = r.Closing()
	default:
		ok = false
	}
	if !ok {
		t.Fatalf("%s: got %q", line, got)
	}
}
