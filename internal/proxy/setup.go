package proxy

import (
	"errors"
	"fmt"
	"strings"

	"sentineld/internal/redis/resp"
)

// setupStep says what to do with the reply to one command of a link's set-up.
type setupStep uint8

const (
	// optional may fail: a server that lacks the command, or denies it, still serves the client.
	optional setupStep = iota
	required
	// cleared is the RESET of a connection from the pool. If it fails, another connection is made.
	cleared
	// served fails only if the connection is not logged in.
	served
	checkPassword
	checkProtectedMode
	learnID
)

// The names in CLIENT LIST of the links that no client owns, and of a barrier's line.
const sharedName, barrierName = "sentineld-proxy", "sentineld-barrier"

// connect begins to make the session's own link, if that is possible now.
func (s *session) connect() {
	if s.closedAt == 0 && !s.proxy.now.Before(s.dialAfter) && s.targetIsReady() {
		s.own = s.proxy.newLink(s.profile, s, nil)
	}
}

// needsLink reports whether the session must have a link even with no request to send.
func (s *session) needsLink() bool { return s.own == nil && s.listens() && !s.closing }

func (l *link) setUp(step setupStep, words ...string) { l.setUpWith(step, resp.Request(words...)) }

func (l *link) setUpWith(step setupStep, request []byte) {
	l.setup.push(step)
	l.out.add(&l.proxy.memory, request)
	l.wantWrite()
}

// logIn sends the commands that decide who the connection is to Redis.
func (l *link) logIn() {
	key := l.profile
	l.phase = loggingIn
	if l.reused {
		l.setUp(cleared, "RESET")
	} else if l.sock.secure != nil {
		// Redis may have logged the connection in as the user that the agent's certificate names.
		// The reply also shows that Redis has accepted the handshake.
		l.setUp(required, "RESET")
	}
	if key.remote && l.remote.IsLoopback() {
		// Redis takes the connection for a local one, so the proxy has to apply protected mode.
		l.setUp(checkPassword, "PING")
		l.setUp(checkProtectedMode, "CONFIG", "GET", "protected-mode")
	}
	if key.loggedIn {
		l.setUp(required, "AUTH", string(key.user), string(key.password))
	}
	l.advanceSetup()
}

// advanceSetup begins the next phase, once all replies of this one have come.
func (l *link) advanceSetup() {
	switch {
	case l.setup.len() > 0:
	case l.phase == loggingIn:
		l.replay()
	case l.phase == replaying:
		l.endSetup()
	}
}

// replay gives the connection the state that its users expect.
func (l *link) replay() {
	key := l.profile
	l.phase = replaying
	if key.resp3 {
		l.setUp(required, "HELLO", "3")
	}
	if key.db != "" {
		l.setUp(required, "SELECT", key.db)
	}
	if l.owner == nil {
		l.setUp(served, "CLIENT", "SETNAME", sharedName)
	} else if !l.owner.replay(l) {
		l.drop()
		return
	}
	if l.load != nil {
		for _, body := range l.load.bodies {
			l.setUp(optional, "SCRIPT", "LOAD", body)
		}
	}
	l.advanceSetup()
}

// replay sends the rest of the session's state. It returns false if that names a client which has no link.
func (s *session) replay(l *link) bool {
	for _, setting := range s.settings {
		l.setUp(optional, setting.words...)
	}
	if s.askedID {
		l.setUp(learnID, "CLIENT", "ID")
	}
	if !s.replayTracking(l) {
		return false
	}
	// After these, a RESP2 connection takes nothing else.
	for i, names := range s.subscriptions {
		for name := range names {
			l.setUp(required, subscribeCommands[i], name)
		}
	}
	if s.monitoring {
		l.setUp(required, "MONITOR")
	}
	if s.caching != nil {
		l.setUp(optional, s.caching...)
	}
	return s.replayTransaction(l)
}

var errNotReady = errors.New("the node cannot serve as the master now")

func (l *link) takeSetupReply(reply []byte) error {
	step := *l.setup.first()
	switch {
	case isDemotion(reply):
		l.proxy.doubt()
		l.retired = true
		return errNotReady
	case step == cleared && isError(reply):
		l.retired = true
		return errNotReady
	case hasPrefix(reply, "-BUSY ") && step != optional && step != served:
		// The node is still the master, and other clients must get through with SCRIPT KILL.
		if l.owner != nil {
			l.owner.dialAfter = l.proxy.now.Add(tickPeriod)
		}
		l.retired = true
		return errNotReady
	case hasPrefix(reply, "-DENIED ") || hasPrefix(reply, "-"+errMaxClients):
		l.refuse(errorText(reply))
		return nil
	case step == checkPassword:
		l.hasPassword = hasPrefix(reply, "-NOAUTH")
	case step == checkProtectedMode && !l.hasPassword && !strings.HasSuffix(string(reply), "\r\nno\r\n"):
		l.refuse(errProtected)
		return nil
	case step == required && isError(reply), step == served && hasPrefix(reply, "-NOAUTH"):
		l.refuse(fmt.Sprintf("%s the proxy cannot restore this connection on the master: %s", codeNotRun, errorText(reply)))
		return nil
	case step == learnID:
		l.owner.learnID(reply)
	}
	l.setup.pop()
	l.advanceSetup()
	return nil
}

func errorText(reply []byte) string {
	token, _ := resp.Cut(reply)
	return string(token.Text)
}

// refuse ends a link whose set-up Redis has turned down, and the client that it was for.
func (l *link) refuse(why string) {
	if l.owner != nil {
		l.owner.endWith(why)
		return
	}
	l.drop()
	l.rest()
	if l.load != nil {
		l.load.refused()
	}
}

func (l *link) endSetup() {
	l.phase, l.setup = serving, queue[setupStep]{}
	if s := l.owner; s != nil {
		s.carried, s.dialFailure = false, nil
		s.invalidateCache()
		s.wake()
	}
	if l.load != nil {
		l.load.logins = nil
		l.close()
	}
}
