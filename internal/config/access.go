package config

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"sentineld/fsm"
	"sentineld/internal/redis/acl"
)

const maxUsers = 4096

// accessDirectives are the lines about who may do what.
func (l *loader) accessDirectives() map[string]directive {
	c := l.config
	return map[string]directive{
		"requirepass":        password(&c.RequirePass),
		"user":               list("NAME RULE...", l.addUser).withSecret(),
		"aclfile":            text("FILE", &c.ACLFile),
		"acllog-max-len":     number("COUNT", &c.ACLLogMaxLen, 0, math.MaxInt32),
		"acl-pubsub-default": single("allchannels|resetchannels", c.setPubSubDefault),
		"rename-command":     fixed("COMMAND NEW-NAME", c.renameCommand).withSecret(),
	}
}

func (c *Config) setPubSubDefault(value string) error {
	err := choice(&value, "allchannels", "resetchannels").set([]string{value})
	c.AllChannels = value == "allchannels"
	return err
}

func (c *Config) renameCommand(args []string) error {
	command := strings.ToLower(args[0])
	if command == "auth" || command == "ping" || command == "sentinel" {
		return fmt.Errorf("the other agents need %s: guard it with a password or ACL rules instead", command)
	}
	c.RenamedCommands[command] = fsm.Secret(args[1])
	return nil
}

func (l *loader) addUser(args []string) error {
	c, user := l.config, User{Name: args[0], Rules: args[1:]}
	if _, err := acl.New("", false).Define(user.Name, user.Rules); err != nil {
		return err
	}
	if user.Name == acl.Default {
		l.seen["user default"] = l.at
	}
	i := slices.IndexFunc(c.Users, func(u User) bool { return u.Name == user.Name })
	switch {
	case i >= 0 && l.at.line == 0:
		c.Users[i] = user
	case i >= 0:
		return errors.New("this user has a line already: put all of its rules on one")
	case len(c.Users) == maxUsers:
		return fmt.Errorf("there may be %d users", maxUsers)
	default:
		c.Users = append(c.Users, user)
	}
	return nil
}

// finishAccess reads the aclfile, and warns of a trap. When Redis rewrites a file, it adds a
// "user default" line, which overrides any requirepass that is added or changed later.
func (l *loader) finishAccess() {
	l.readACLFile()
	c := l.config
	i := slices.IndexFunc(c.Users, func(u User) bool { return u.Name == acl.Default })
	if i < 0 || c.RequirePass == "" {
		return
	}
	users, err := acl.New("", false).Define(acl.Default, c.Users[i].Rules)
	if err == nil && (users.Open() || users.Authenticate(acl.Default, string(c.RequirePass)) == nil) {
		l.warn(l.seen["user default"], `this "user default" line overrides requirepass, as in Redis: delete it for requirepass to hold`)
	}
}

// readACLFile reads the aclfile, which may hold nothing but users.
func (l *loader) readACLFile() {
	c := l.config
	c.ACLFile = c.Path(c.ACLFile)
	if c.ACLFile == "" {
		return
	}
	at := l.seen["aclfile"]
	if len(c.Users) > 0 {
		l.failAt(at, errors.New(`aclfile cannot be used beside "user" lines: move them into it`))
		return
	}
	l.top, l.sentinel, l.usersOnly = map[string]directive{"user": l.top["user"]}, nil, true
	if err := l.readFile(c.ACLFile); err != nil {
		l.failAt(at, fmt.Errorf("aclfile: %w", err))
	}
}

// isHash reports whether text that starts with "#" is a password's SHA-256 and not a comment.
// A damaged hash counts too, so that it gives an error and the rules after it are not silently dropped.
func isHash(rest string) bool {
	word, _, _ := strings.Cut(strings.ReplaceAll(rest[1:], "\t", " "), " ")
	return len(word) >= 32 && !strings.ContainsFunc(word, func(r rune) bool { return r > 'z' }) ||
		len(word) >= 8 && isHex(word)
}

func isHex(word string) bool { return strings.Trim(word, "0123456789abcdefABCDEF") == "" }

// CheckPeerRights returns an error if agents with these users would turn each other away.
// A user that this file does not define may be one of the other agents'.
func (l *Local) CheckPeerRights() error {
	name := cmp.Or(l.PeerLogin().User, acl.Default)
	i := slices.IndexFunc(l.Users, func(u User) bool { return u.Name == name })
	if i < 0 {
		return nil
	}
	users, err := acl.New("", false).Define(name, l.Users[i].Rules)
	if err != nil {
		return err
	}
	peer, _ := acl.Lookup("sentinel|peer")
	if _, allowed := users.Get(name).Permits(peer, []string{"sentinel", "peer"}); !allowed {
		return fmt.Errorf("the agents log in to each other as the user %q, which may not form a group: it needs the rule +sentinel|peer", name)
	}
	return nil
}
