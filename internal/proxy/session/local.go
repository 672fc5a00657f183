package session

import (
	"strings"

	"sentineld/internal/redis/resp"
)

// The first words of the proxy's own errors. Client libraries know neither, so they retry neither.
const (
	codeNotRun  = "NOTRUN"
	codeUnknown = "UNKNOWNOUTCOME"
)

const (
	errUnknown     = codeUnknown + " the connection to the master was lost before its reply: the command may or may not have run"
	errUnconfirmed = codeUnknown + " too few replicas have confirmed the command (sync-replicas): it may or may not have run, and may be lost"
	errReplyLost   = codeNotRun + " the connection to the master was lost before its reply: the command has changed nothing"
	errReplication = "ERR the proxy does not pass replication on: point replicas at the master itself"
	errMaxClients  = "ERR max number of clients reached"
	errStateFull   = "ERR the proxy cannot keep more subscriptions and settings for this connection: use several connections"
	errProtected   = "DENIED Redis is running in protected mode, or does not let the proxy check that, and its default user has no password. " +
		"So the proxy on its host serves only clients on that host. Set a password in Redis, or 'protected-mode no' if the network is trusted"

	replyOK     = "+OK\r\n"
	replyQueued = "+QUEUED\r\n"
)

// NotRun returns the error for a command that has not run.
func NotRun(why string) string { return codeNotRun + " " + why }

// TurnAway returns what a client gets that is over the limit.
func TurnAway() []byte { return errorReply(errMaxClients) }

func errorReply(text string) []byte {
	var w resp.Writer
	w.Error(text)
	return w.Buf
}

func IsError(reply []byte) bool { return reply[0] == '-' || reply[0] == '!' }

func hasPrefix(b []byte, prefix string) bool {
	return len(b) >= len(prefix) && string(b[:len(prefix)]) == prefix
}

// answerLocally deals with a request that Redis never sees. Nothing may be in flight. It always returns true.
func (s *Session) answerLocally(c command, next input) bool {
	mute := s.repliesOff || s.skipReply
	reply := []byte(replyOK)
	s.skipReply = s.skipReply && c.kind == kindEmpty
	switch {
	case c.kind == kindEmpty, c.kind == kindHTTP:
		mute = true
	case c.kind == kindQuit:
	case c.kind == kindReplication:
		reply = errorReply(errReplication)
	case !c.kind.local():
		reply = errorReply(errStateFull)
	case s.tx.open:
		reply = errorReply("ERR Command not allowed inside a transaction")
	case c.kind == kindReplyMode:
		reply, mute = s.setReplyMode(resp.Words(next.array), mute)
	}
	// CLIENT CAPA gets OK and goes no further: the redirections that it asks for would lead the client past the proxy.
	if s.tx.open && IsError(reply) {
		s.tx.failed = true
	}
	if !mute {
		s.emit(reply)
	}
	s.in.Discard(&s.realm.Memory, next.size)
	s.framed, s.complete = 0, false
	if c.kind == kindQuit || c.kind == kindHTTP { // Redis hangs up on HTTP, which a browser could be tricked into sending
		s.End()
	}
	return true
}

// setReplyMode is CLIENT REPLY. Redis keeps replying, or the proxy could not tell which commands have run.
func (s *Session) setReplyMode(words []string, wasMute bool) (reply []byte, mute bool) {
	if len(words) != 3 {
		return errorReply("ERR wrong number of arguments for 'client|reply' command"), wasMute
	}
	switch strings.ToLower(words[2]) {
	case "on":
		s.repliesOff = false
		return []byte(replyOK), false
	case "off":
		s.repliesOff = true
	case "skip":
		s.skipReply = !s.repliesOff
	default:
		return errorReply("ERR syntax error"), wasMute
	}
	return []byte(replyOK), true
}
