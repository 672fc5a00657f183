package sentinel

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"slices"
	"strings"

	"sentineld/internal/config"
	"sentineld/internal/redis/acl"
)

const errNoACLFile = "ERR This Redis instance is not configured to use an ACL file. You may want to specify users via the " +
	"ACL SETUSER command and then issue a CONFIG REWRITE (assuming you have a Redis configuration file set) in order to " +
	"store users in the Redis configuration."

func aclCommands() []command {
	return []command{
		{name: "acl", arity: -2, summary: "Manage this agent's users."},
		{name: "acl|cat", arity: -2, run: (*conn).aclCat,
			usage: "[<category>]", summary: "Name the categories, or the commands in one."},
		{name: "acl|deluser", arity: -3, run: (*conn).aclDelUser,
			usage: "<user> ...", summary: "Delete users and close their connections."},
		{name: "acl|dryrun", arity: -4, run: (*conn).aclDryRun,
			usage: "<user> <command> [<argument> ...]", summary: "Say whether a user may run a command."},
		{name: "acl|genpass", arity: -2, run: (*conn).aclGenPass,
			usage: "[<bits>]", summary: "Make a random password, of 256 bits unless told otherwise."},
		{name: "acl|getuser", arity: 3, run: (*conn).aclGetUser,
			usage: "<user>", summary: "Describe a user."},
		helpCommand("acl"),
		{name: "acl|list", arity: 2, run: (*conn).aclList,
			summary: "Give the users as lines of a config file."},
		{name: "acl|load", arity: 2, run: (*conn).aclLoad,
			summary: "Refuse: SIGHUP reads the aclfile again."},
		{name: "acl|log", arity: -2, run: (*conn).aclLog,
			usage: "[<count>|RESET]", summary: "Give the latest refusals."},
		{name: "acl|save", arity: 2, run: (*conn).aclSave,
			summary: "Do nothing: each change is saved in the data directory as it is made."},
		{name: "acl|setuser", arity: -3, run: (*conn).aclSetUser,
			usage: "<user> [<rule> ...]", summary: "Create or change a user."},
		{name: "acl|users", arity: 2, run: func(c *conn, _ []string) { c.w.Strings(c.users.Names()...) },
			summary: "Name the users."},
		{name: "acl|whoami", arity: 2, run: func(c *conn, _ []string) { c.w.Bulk(c.user.Name()) },
			summary: "Name this connection's user."},
	}
}

func (c *conn) aclCat(args []string) {
	if len(args) > 1 {
		c.failUsage()
	} else if len(args) == 0 {
		c.w.Strings(acl.Categories()...)
	} else if category := strings.ToLower(args[0]); slices.Contains(acl.Categories(), category) {
		c.listCommands(func(cmd acl.Command) bool { return cmd.In(category) })
	} else {
		c.failf("ERR Unknown category '%s'", echo(args[0]))
	}
}

func (c *conn) aclSetUser(args []string) {
	c.s.editLocal.Lock()
	defer c.s.editLocal.Unlock()
	name := args[0]
	users, err := c.s.users.Load().Set(name, args[1:])
	if err == nil {
		err = c.s.local.SetUser(config.User{Name: name, Rules: users.Get(name).Rules()})
	}
	switch bad, isRule := errors.AsType[*acl.RuleError](err); {
	case errors.Is(err, acl.ErrBadName):
		c.fail("ERR Usernames can't contain spaces or null characters")
	case isRule && bad.Reason == "":
		c.failf("ERR Unmatched parenthesis in acl selector starting at '%s'.", echo(bad.Rule))
	case isRule:
		c.failf("ERR Error in ACL SETUSER modifier '%s': %s", echo(bad.Rule), bad.Reason)
	default:
		c.replyOKOr(err)
	}
}

func (c *conn) aclDelUser(names []string) {
	if slices.Contains(names, defaultUser) {
		c.fail("ERR The 'default' user cannot be removed")
		return
	}
	c.s.editLocal.Lock()
	defer c.s.editLocal.Unlock()
	present := slices.DeleteFunc(c.s.users.Load().Names(), func(name string) bool { return !slices.Contains(names, name) })
	if err := c.s.local.DeleteUser(present...); err != nil {
		c.failWith(err)
	} else {
		c.w.Int(int64(len(present)))
	}
}

func (c *conn) aclGetUser(args []string) {
	user := c.users.Get(args[0])
	if user == nil {
		c.w.Null()
		return
	}
	rights := func(s *acl.Selector) { c.w.Bulks("commands", s.Commands(), "keys", s.Keys(), "channels", s.Channels()) }
	flags, selectors := user.Flags(), user.Selectors()
	c.w.Map(6)
	c.w.Bulk("flags")
	c.w.Set(len(flags))
	c.w.Bulks(flags...)
	c.w.Bulk("passwords")
	c.w.Strings(user.Hashes()...)
	rights(&selectors[0])
	c.w.Bulk("selectors")
	c.w.Array(len(selectors) - 1)
	for i := range selectors[1:] {
		c.w.Map(3)
		rights(&selectors[1+i])
	}
}

func (c *conn) aclList([]string) {
	names := c.users.Names()
	c.w.Array(len(names))
	for _, name := range names {
		c.w.Bulk("user " + name + " " + strings.Join(c.users.Get(name).Rules(), " "))
		c.flushIfLarge()
	}
}

func (c *conn) aclDryRun(args []string) {
	user, words := c.users.Get(args[0]), args[1:]
	switch cmd, rest := c.s.callable.find(words); {
	case user == nil:
		c.failf("ERR User '%s' not found", echo(args[0]))
	case cmd == nil:
		c.failf("ERR Command '%s' not found", echo(words[0]))
	case !cmd.takes(len(words)):
		c.failf("ERR wrong number of arguments for '%s' command", cmd.name)
	default:
		if lacks, ok := user.Permits(cmd.id, rest); ok {
			c.ok()
		} else if lacks.ByChannel {
			c.w.Bulk("This user has no permissions to access the '" + lacks.Channel + "' channel")
		} else {
			c.w.Bulk("This user has no permissions to run the '" + cmd.name + "' command")
		}
	}
}

func (c *conn) aclGenPass(args []string) {
	const maxBits = 4096
	bits, ok := int64(256), true
	if len(args) > 1 {
		c.failUsage()
		return
	}
	if len(args) == 1 {
		bits, ok = c.integer(args[0], errNotInteger)
	}
	switch {
	case !ok:
	case bits < 1 || bits > maxBits:
		c.failf("ERR ACL GENPASS argument must be the number of bits for the output password, a positive number up to %d", maxBits)
	default:
		random := make([]byte, (bits+7)/8)
		rand.Read(random)
		c.w.Bulk(hex.EncodeToString(random)[:(bits+3)/4])
	}
}

func (c *conn) aclLoad([]string) {
	if c.s.config.Load().ACLFile == "" {
		c.fail(errNoACLFile)
	} else {
		c.fail("ERR sentineld reads the aclfile again on SIGHUP, along with its config file")
	}
}

func (c *conn) aclSave([]string) {
	if c.s.config.Load().ACLFile == "" {
		c.fail(errNoACLFile)
	} else {
		c.ok()
	}
}
