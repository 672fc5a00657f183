package sentinel

import (
	"crypto/tls"
	"errors"
	"fmt"
	"strings"

	"sentineld/internal/config/local"
	"sentineld/internal/redis/acl"
	"sentineld/internal/version"
)

const defaultUser = acl.Default

// ErrLogin is Authorize's answer to a wrong or missing password.
var ErrLogin = errors.New("wrong or missing user or password")

// Authorize returns nil if a caller with these credentials could run command,
// such as "SENTINEL", "STATUS". loopback says that the caller is on this host.
// The caller may be shown the error.
func (s *Server) Authorize(loopback bool, user, password string, command ...string) error {
	if !loopback && s.refusesRemote() {
		return errors.New(protectedText)
	}
	u := s.users.Load().Authenticate(user, password)
	if u == nil {
		return ErrLogin
	}
	cmd, args := s.commands.find(command)
	if cmd == nil {
		return fmt.Errorf("there is no command %q", command)
	}
	if _, ok := u.Permits(cmd.id, args); !ok {
		return fmt.Errorf("this user may not run %s", strings.Join(command, " "))
	}
	return nil
}

// Open reports whether a client needs no password.
func (s *Server) Open() bool { return s.users.Load().Open() }

// followUsers takes the users from the local settings, now and after each change.
func (s *Server) followUsers() error {
	users, err := usersOf(s.local.Get())
	if err != nil {
		return err
	}
	s.users.Store(users)
	s.local.Watch(func(values *local.Values) {
		users, err := usersOf(values)
		if err != nil {
			s.log.Error("keeping the old users", "error", err)
			return
		}
		s.users.Store(users)
		for _, c := range s.clients.all() {
			if user := users.Get(c.copyProfile().user); user == nil || !c.mayKeepSubscriptions(user) {
				c.stop()
			}
		}
	})
	return nil
}

func usersOf(values *local.Values) (*acl.Users, error) {
	users := acl.New(string(values.RequirePass), values.AllChannels)
	for _, u := range values.Users {
		var err error
		if users, err = users.Define(u.Name, u.Rules); err != nil {
			return nil, fmt.Errorf("user %q: %w", u.Name, err)
		}
	}
	return users, nil
}

// refreshUser brings the connection's rights up to date. If its user was deleted, or may
// no longer use a subscribed channel, it ends the connection and returns false.
func (c *conn) refreshUser() bool {
	users := c.s.users.Load()
	if users == c.users {
		return true
	}
	user := users.Get(c.user.Name())
	if user == nil || !c.mayKeepSubscriptions(user) {
		c.stop()
		return false
	}
	c.users, c.user = users, user
	return true
}

// mustLogIn is false for a client that came in before there was a password, as in Redis.
func (c *conn) mustLogIn() bool { return !c.loggedIn && !c.users.Open() }

func (c *conn) auth(args []string) {
	switch {
	case len(args) > 2:
		c.fail(errSyntax)
	case len(args) == 1 && c.users.Get(defaultUser).NoPass():
		c.fail("ERR AUTH <password> called without any password configured for the default user. " +
			"Are you sure your configuration is correct?")
	default:
		name := defaultUser
		if len(args) == 2 {
			name = args[0]
		}
		if c.logIn(name, args[len(args)-1]) {
			c.ok()
		}
	}
}

// logIn replies only if it fails.
func (c *conn) logIn(name, password string) bool {
	user := c.users.Authenticate(name, password)
	if user == nil {
		if c.users.Get(name) == nil {
			name = mask // it may be a password in the wrong place
		}
		c.s.denials.add(denial{reason: "auth", object: "auth", user: name}, c.infoLine())
		c.fail("WRONGPASS invalid username-password pair or user is disabled.")
		return false
	}
	c.setUser(user)
	return true
}

// logInByCertificate follows tls-auth-clients-user. A client whose certificate names no user stays as it came in.
func (c *conn) logInByCertificate(state tls.ConnectionState) {
	if len(state.VerifiedChains) == 0 {
		return
	}
	var names []string
	switch certificate := state.VerifiedChains[0][0]; c.s.config.Load().TLS.UserField {
	case "cn":
		names = append(names, certificate.Subject.CommonName)
	case "uri":
		for _, uri := range certificate.URIs {
			names = append(names, uri.String())
		}
	}
	for _, name := range names {
		if user := c.users.Enabled(name); user != nil {
			c.setUser(user)
			return
		}
	}
}

func (c *conn) setUser(user *acl.User) {
	c.user, c.loggedIn = user, true
	c.editProfile(func(p *profile) { p.user = user.Name() })
}

func (c *conn) hello(args []string) {
	resp3 := c.w.RESP3
	if len(args) > 0 {
		protocol, ok := c.integer(args[0], "ERR Protocol version is not an integer or out of range")
		if !ok {
			return
		}
		if protocol != 2 && protocol != 3 {
			c.fail("NOPROTO unsupported protocol version")
			return
		}
		resp3, args = protocol == 3, args[1:]
	}
	credentials, name, ok := c.helloOptions(args)
	if !ok || credentials != nil && !c.logIn(credentials[0], credentials[1]) {
		return
	}
	if c.mustLogIn() {
		c.fail("NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO AUTH <user> <pass> " +
			"option can be used to authenticate the client and select the RESP protocol version at the same time")
		return
	}
	c.w.RESP3 = resp3
	c.editProfile(func(p *profile) { p.resp3, p.name = resp3, name })
	c.w.Map(6)
	c.w.Bulks("server", "redis", "version", version.Redis, "proto")
	c.w.Int(2 + boolInt(resp3))
	c.w.Bulk("id")
	c.w.Int(c.id)
	c.w.Bulks("mode", "sentinel", "modules")
	c.w.Array(0)
}

func (c *conn) helloOptions(args []string) (credentials []string, name string, ok bool) {
	name = c.profile.name
	for i := 0; i < len(args); i++ {
		switch {
		case strings.EqualFold(args[i], "auth") && i+2 < len(args):
			credentials = args[i+1 : i+3]
			i += 2
		case strings.EqualFold(args[i], "setname") && i+1 < len(args):
			i++
			name = args[i]
			if !c.checkLabel("Client names", name) {
				return nil, "", false
			}
		case credentials != nil:
			// It may be the tail of a password with a space in it.
			c.failf("ERR Syntax error in HELLO option '%s'", mask)
			return nil, "", false
		default:
			c.failf("ERR Syntax error in HELLO option '%s'", echo(args[i]))
			return nil, "", false
		}
	}
	return credentials, name, true
}

// deny refuses a command that the user has no right to.
func (c *conn) deny(cmd *command, lacks acl.Denial) {
	if lacks.ByChannel {
		c.s.denials.add(denial{reason: "channel", object: echo(lacks.Channel), user: c.user.Name()}, c.infoLine())
		c.fail("NOPERM this user has no permissions to access one of the channels used as arguments")
		return
	}
	c.s.denials.add(denial{reason: "command", object: cmd.name, user: c.user.Name()}, c.infoLine())
	c.failf("NOPERM this user has no permissions to run the '%s' command", cmd.name)
}
