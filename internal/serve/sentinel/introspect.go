package sentinel

import (
	"slices"
	"strings"

	"sentineld/internal/redis/acl"
	"sentineld/internal/redis/glob"
)

func commandCommands() []command {
	return []command{
		{name: "command", arity: -1, run: (*conn).commandInfo, summary: "Describe every command."},
		{name: "command|count", arity: 2, run: func(c *conn, _ []string) { c.w.Int(int64(len(c.s.commands))) },
			summary: "Count the commands."},
		{name: "command|docs", arity: -2, run: (*conn).commandDocs,
			usage: "[<command> ...]", summary: "Say what commands do."},
		{name: "command|getkeys", arity: -4, run: (*conn).commandKeys,
			usage: "<command> <argument> ...", summary: "Refuse: no command of a sentinel has keys."},
		{name: "command|getkeysandflags", arity: -4, run: (*conn).commandKeys,
			usage: "<command> <argument> ...", summary: "Refuse, as GETKEYS does."},
		helpCommand("command"),
		{name: "command|info", arity: -2, run: (*conn).commandInfo,
			usage: "[<command> ...]", summary: "Give the arity, flags and categories of commands."},
		{name: "command|list", arity: -2, run: (*conn).commandList,
			usage: "[FILTERBY ACLCAT <category> | PATTERN <pattern>]", summary: "Name the commands and subcommands."},
	}
}

func helpCommand(parent string) command {
	return command{name: parent + "|help", arity: 2, summary: "Show this list.", run: func(c *conn, _ []string) {
		subs := c.s.commands[parent].subs.sorted()
		c.w.Array(1 + 2*len(subs))
		c.w.Simple(strings.ToUpper(parent) + " <subcommand> [<arg> [value] [opt] ...]. Subcommands are:")
		for _, sub := range subs {
			c.w.Simple(strings.TrimSpace(strings.ToUpper(sub.name[len(parent)+1:]) + " " + sub.usage))
			c.w.Simple("    " + sub.summary)
		}
	}}
}

// chosenCommands returns the named commands, with nil for an unknown one, or all if none is named.
func (c *conn) chosenCommands(names []string) []*command {
	if len(names) == 0 {
		return c.s.commands.sorted()
	}
	list := make([]*command, len(names))
	for i, name := range names {
		list[i] = c.s.commands.named(name)
	}
	return list
}

func (c *conn) commandInfo(names []string) {
	list := c.chosenCommands(names)
	c.w.Array(len(list))
	for _, cmd := range list {
		c.describeCommand(cmd)
		c.flushIfLarge()
	}
}

func (c *conn) describeCommand(cmd *command) {
	if cmd == nil {
		c.w.Null()
		return
	}
	statuses := func(prefix string, words []string) {
		c.w.Set(len(words))
		for _, word := range words {
			c.w.Simple(prefix + word)
		}
	}
	// Of Redis's flags, these have a meaning here.
	flags := slices.DeleteFunc([]string{"admin", "pubsub", "fast"}, func(flag string) bool { return !cmd.id.In(flag) })
	if cmd.id.Open() {
		flags = append(flags, "no_auth")
	}
	c.w.Array(10)
	c.w.Bulk(cmd.name)
	c.w.Int(int64(cmd.arity))
	statuses("", flags)
	for range 3 { // first key, last key and step
		c.w.Int(0)
	}
	statuses("@", slices.DeleteFunc(acl.Categories(), func(category string) bool { return !cmd.id.In(category) }))
	c.w.Set(0) // tips
	c.w.Set(0) // key specifications
	if cmd.subs == nil {
		c.w.Set(0)
		return
	}
	c.w.Array(len(cmd.subs))
	for _, sub := range cmd.subs.sorted() {
		c.describeCommand(sub)
	}
}

func (c *conn) commandDocs(names []string) {
	c.document(slices.DeleteFunc(c.chosenCommands(names), func(cmd *command) bool { return cmd == nil }))
}

func (c *conn) document(list []*command) {
	c.w.Map(len(list))
	for _, cmd := range list {
		group := "server"
		switch {
		case strings.HasPrefix(cmd.name, "sentinel"):
			group = "sentinel"
		case cmd.id.In("pubsub"):
			group = "pubsub"
		case cmd.id.In("connection"):
			group = "connection"
		}
		c.w.Bulk(cmd.name)
		c.w.Map(2 + int(boolInt(cmd.subs != nil)))
		c.w.Bulks("summary", cmd.summary, "group", group)
		if cmd.subs != nil {
			c.w.Bulk("subcommands")
			c.document(cmd.subs.sorted())
		}
		c.flushIfLarge()
	}
}

func (c *conn) commandList(args []string) {
	keep := func(acl.Command) bool { return true }
	if len(args) > 0 {
		if len(args) != 3 || !strings.EqualFold(args[0], "filterby") {
			c.fail(errSyntax)
			return
		}
		if !c.checkLength("a filter", args[2]) {
			return
		}
		switch filter := strings.ToLower(args[2]); strings.ToLower(args[1]) {
		case "aclcat":
			keep = func(cmd acl.Command) bool { return cmd.In(filter) }
		case "pattern":
			keep = func(cmd acl.Command) bool { return glob.Match(filter, cmd.String()) }
		case "module":
			keep = func(acl.Command) bool { return false }
		default:
			c.fail(errSyntax)
			return
		}
	}
	c.listCommands(keep)
}

func (c *conn) listCommands(keep func(acl.Command) bool) {
	var names []string
	for cmd := range acl.Commands() {
		if keep(cmd) {
			names = append(names, cmd.String())
		}
	}
	c.w.Strings(names...)
}

func (c *conn) commandKeys(words []string) {
	if cmd, _ := c.s.commands.find(words); cmd == nil {
		c.fail("ERR Invalid command specified")
	} else {
		c.fail("ERR The command has no key arguments")
	}
}
