package node

import (
	"context"
	"errors"
	"maps"
	"net"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// Login is a user with a password. An empty user is the default one, and the zero value is no login.
type Login struct {
	User string
	Pass fsm.Secret
}

// Command returns the command that a server answers with an error unless it takes the login.
// For the zero value that is PING.
func (l Login) Command() []string {
	switch {
	case l.User != "":
		return []string{"AUTH", l.User, string(l.Pass)}
	case l.Pass != "":
		return []string{"AUTH", string(l.Pass)}
	}
	return []string{"PING"}
}

// Access is how to log in to a node and what it calls its commands.
type Access struct {
	User string
	Pass fsm.Secret
	// Fallbacks are tried in turn if the node refuses User and Pass, or denies them what a failover needs.
	Fallbacks []Login
	Renames   map[string]fsm.Secret
}

// AccessTo returns the access to a master's nodes with the group's credentials.
func AccessTo(m *fsm.Master) Access {
	return Access{User: m.Settings.AuthUser, Pass: m.Settings.AuthPass, Renames: m.Settings.Renames}
}

// Logins returns the logins to try on a new connection, in order, until the node takes one. If it takes
// none, go on without: a node that has no password refuses AUTH and serves all the same.
func (a Access) Logins() []Login { return append([]Login{a.first()}, a.Fallbacks...) }

func (a Access) first() Login { return Login{User: a.User, Pass: a.Pass} }

// Equal reports whether a and b are the same.
func (a Access) Equal(b Access) bool {
	return a.first() == b.first() && slices.Equal(a.Fallbacks, b.Fallbacks) && maps.Equal(a.Renames, b.Renames)
}

func (a Access) nameOf(command string) string {
	if renamed, ok := a.Renames[command]; ok {
		return string(renamed)
	}
	return command
}

// tryLogins returns the first login that the server takes. Otherwise the error is the connection's,
// or the first refusal. A password is sent only once those before it have been refused.
func (c *conn) tryLogins(deadline time.Time, logins []Login) (Login, error) {
	var refusal error
	for _, login := range logins {
		err := c.put(deadline, [][]string{login.Command()})
		if err == nil {
			err = c.read()
		}
		needsNoLogin := login == Login{} && isReply(err) && !observe.IsAuth(err) && !observe.IsDenied(err)
		switch {
		case err == nil || needsNoLogin:
			return login, nil
		case !isReply(err):
			return Login{}, err
		case refusal == nil:
			refusal = err
		}
	}
	return Login{}, refusal
}

// logIn fails only with the connection. After a refusal the next command shows whether a login was needed.
func (l *Link) logIn(c *conn, deadline time.Time) error {
	l.mu.Lock()
	logins := l.loginsInOrder()
	l.mu.Unlock()
	login, err := c.tryLogins(deadline, logins)
	if err != nil && !isReply(err) {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	c.login, c.loggedIn = login, true
	return nil
}

// loginsInOrder puts the weak logins last. It needs the lock.
func (l *Link) loginsInOrder() []Login {
	var strong, weak []Login
	for _, login := range l.access.Logins() {
		if l.weak[login] {
			weak = append(weak, login)
		} else {
			strong = append(strong, login)
		}
	}
	return append(strong, weak...)
}

// isEssential reports whether an agent is of no use without the command.
func isEssential(command string) bool {
	return slices.Contains([]string{"INFO", "SLAVEOF", "SUBSCRIBE", "PUBLISH"}, command)
}

// passOver drops the connection of a login that lacks rights, so that the next is made with another.
// It reports false if there is no other, or if this one has been passed over before.
func (l *Link) passOver() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	c := l.conn
	if c == nil || len(l.access.Fallbacks) == 0 || l.weak[c.login] {
		return false
	}
	if l.weak == nil {
		l.weak = map[Login]bool{}
	}
	l.weak[c.login], l.denied = true, nil
	c.abort()
	c.login = l.loginsInOrder()[0]
	return true
}

// Login returns the login of the connection, or the one that the next connection tries first.
func (l *Link) Login() Login {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.conn != nil {
		return l.conn.login
	}
	return l.loginsInOrder()[0]
}

func (l *Link) currentAccess() Access {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.access
}

// ErrPeerLogin is returned when another agent takes none of this agent's logins.
var ErrPeerLogin = errors.New("WRONGPASS: it refused this agent's user or password (sentinel-user and sentinel-pass, or requirepass)")

// LogInToPeer logs in on a connection that is then used without a Link. A peer that asks for no password is fine.
func LogInToPeer(ctx context.Context, raw net.Conn, access Access) error {
	if access.Equal(Access{}) {
		return nil
	}
	defer context.AfterFunc(ctx, func() { raw.Close() })()
	// Nothing follows a reply until the next request, so the reader swallows nothing.
	_, err := (&conn{raw: raw}).tryLogins(time.Time{}, access.Logins())
	switch {
	case observe.IsAuth(err):
		return ErrPeerLogin
	case isReply(err):
		return nil
	}
	return err
}
