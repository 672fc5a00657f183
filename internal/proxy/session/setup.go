package session

import (
	"errors"
	"fmt"
	"strings"

	"sentineld/internal/proxy/buffer"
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

// sharedName is the name in CLIENT LIST of the links that no client owns.
const sharedName = "sentineld-proxy"

// Connection is what a link's set-up depends on.
type Connection struct {
	// Reused is set if another link has had it before.
	Reused, Secure, Loopback bool
}

func (l *Link) setUp(step setupStep, words ...string) { l.setUpWith(step, resp.Request(words...)) }

func (l *Link) setUpWith(step setupStep, request []byte) {
	l.setup.Push(step)
	l.Out.Add(&l.realm.Memory, request)
	l.wire.Write()
}

// LogIn begins the set-up with the commands that decide who the connection is to Redis.
func (l *Link) LogIn(conn Connection) {
	key := l.profile
	l.phase = loggingIn
	if conn.Reused {
		l.setUp(cleared, "RESET")
	} else if conn.Secure {
		// Redis may have logged the connection in as the user that the agent's certificate names.
		// The reply also shows that Redis has accepted the handshake.
		l.setUp(required, "RESET")
	}
	if key.remote && conn.Loopback {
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
func (l *Link) advanceSetup() {
	switch {
	case l.setup.Len() > 0:
	case l.phase == loggingIn:
		l.replay()
	case l.phase == replaying:
		l.endSetup()
	}
}

// replay gives the connection the state that its users expect.
func (l *Link) replay() {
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
		l.wire.Drop()
		return
	}
	for _, body := range l.Scripts {
		l.setUp(optional, "SCRIPT", "LOAD", body)
	}
	l.advanceSetup()
}

// replay sends the rest of the session's state. It returns false if that names a client which has no link.
func (s *Session) replay(l *Link) bool {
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

func (l *Link) takeSetupReply(reply []byte) error {
	step := *l.setup.First()
	switch {
	case isDemotion(reply):
		l.wire.Doubt(true)
		l.Retired = true
		return errNotReady
	case step == cleared && IsError(reply):
		l.Retired = true
		return errNotReady
	case hasPrefix(reply, "-BUSY ") && step != optional && step != served:
		// The node is still the master, and other clients must get through with SCRIPT KILL.
		l.wire.SetUp(Busy)
		l.Retired = true
		return errNotReady
	case hasPrefix(reply, "-DENIED ") || hasPrefix(reply, "-"+errMaxClients):
		l.refuse(ErrorText(reply))
		return nil
	case step == checkPassword:
		l.hasPassword = hasPrefix(reply, "-NOAUTH")
	case step == checkProtectedMode && !l.hasPassword && !strings.HasSuffix(string(reply), "\r\nno\r\n"):
		l.refuse(errProtected)
		return nil
	case step == required && IsError(reply), step == served && hasPrefix(reply, "-NOAUTH"):
		l.refuse(fmt.Sprintf("%s the proxy cannot restore this connection on the master: %s", codeNotRun, ErrorText(reply)))
		return nil
	case step == learnID:
		l.owner.learnID(reply)
	}
	l.setup.Pop()
	l.advanceSetup()
	return nil
}

func ErrorText(reply []byte) string {
	token, _ := resp.Cut(reply)
	return string(token.Text)
}

// refuse ends a link whose set-up Redis has turned down, and the client that it was for.
func (l *Link) refuse(why string) {
	if l.owner != nil {
		l.owner.EndWith(why)
		return
	}
	l.wire.SetUp(Refused)
}

func (l *Link) endSetup() {
	l.phase, l.setup = serving, buffer.Queue[setupStep]{}
	if s := l.owner; s != nil {
		s.invalidateCache()
		s.router.Wake()
	}
	l.wire.SetUp(Ready)
}
