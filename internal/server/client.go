package server

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// replyMode is what CLIENT REPLY chose.
type replyMode int

const (
	sendReplies replyMode = iota
	skipReply
	noReplies
)

func clientCommands() []command {
	return []command{
		{name: "client", arity: -2, summary: "Inspect and control connections."},
		{name: "client|caching", arity: 3, run: (*conn).clientCaching,
			usage: "YES|NO", summary: "Accepted while tracking. A sentinel has no keys to track."},
		{name: "client|getname", arity: 2, run: (*conn).clientGetName,
			summary: "Give this connection's name."},
		{name: "client|getredir", arity: 2, run: func(c *conn, _ []string) { c.w.Int(c.profile.tracking.target()) },
			summary: "Give the connection that tracking is redirected to."},
		helpCommand("client"),
		{name: "client|id", arity: 2, run: func(c *conn, _ []string) { c.w.Int(c.id) },
			summary: "Give this connection's ID."},
		{name: "client|info", arity: 2, run: func(c *conn, _ []string) { c.w.Text(c.infoLine() + "\n") },
			summary: "Describe this connection."},
		{name: "client|kill", arity: -3, run: (*conn).clientKill,
			usage:   "<ip:port> | [ID <id>] [ADDR <ip:port>] [LADDR <ip:port>] [TYPE <type>] [USER <user>] [SKIPME YES|NO]",
			summary: "Close clients' connections. Raft's are never among them."},
		{name: "client|list", arity: -2, run: (*conn).clientList,
			usage: "[TYPE NORMAL|PUBSUB | ID <id> ...]", summary: "Describe the clients."},
		{name: "client|no-evict", arity: 3, run: (*conn).clientNoEvict,
			usage: "ON|OFF", summary: "Accepted. The limits on output hold for every client."},
		{name: "client|pause", arity: -3, run: (*conn).clientPause,
			usage: "<milliseconds> [WRITE|ALL]", summary: "Hold clients' commands for a time."},
		{name: "client|reply", arity: 3, run: (*conn).clientReply, traits: neverMuted,
			usage: "ON|OFF|SKIP", summary: "Choose whether this connection gets replies."},
		{name: "client|setinfo", arity: 4, run: (*conn).clientSetInfo,
			usage: "LIB-NAME|LIB-VER <value>", summary: "Say which library this connection uses."},
		{name: "client|setname", arity: 3, run: (*conn).clientSetName,
			usage: "<name>", summary: "Name this connection."},
		{name: "client|tracking", arity: -3, run: (*conn).clientTracking,
			usage:   "ON|OFF [REDIRECT <id>] [BCAST] [PREFIX <prefix> ...] [OPTIN|OPTOUT] [NOLOOP]",
			summary: "Accepted for the libraries that ask. A sentinel has no keys to track."},
		{name: "client|trackinginfo", arity: 2, run: (*conn).clientTrackingInfo,
			summary: "Give this connection's tracking options."},
		{name: "client|unblock", arity: -3, run: (*conn).clientUnblock,
			usage: "<id> [TIMEOUT|ERROR]", summary: "Give 0: no command of a sentinel blocks."},
		{name: "client|unpause", arity: 2, run: (*conn).clientUnpause, traits: neverPaused,
			summary: "Undo PAUSE."},
	}
}

func (c *conn) quit([]string) {
	c.ok()
	c.stop()
}

func (c *conn) clientGetName([]string) {
	if c.profile.name == "" {
		c.w.Null()
	} else {
		c.w.Bulk(c.profile.name)
	}
}

func (c *conn) clientSetName(args []string) {
	if c.checkLabel("Client names", args[0]) {
		c.edit(func(p *profile) { p.name = args[0] })
		c.ok()
	}
}

func (c *conn) clientSetInfo(args []string) {
	switch attribute := strings.ToLower(args[0]); {
	case attribute != "lib-name" && attribute != "lib-ver":
		c.failf("ERR Unrecognized option '%s'", echo(args[0]))
	case !c.checkLabel(attribute, args[1]):
	case attribute == "lib-name":
		c.edit(func(p *profile) { p.libName = args[1] })
		c.ok()
	default:
		c.edit(func(p *profile) { p.libVersion = args[1] })
		c.ok()
	}
}

// checkLabel refuses text that could not be one field of CLIENT LIST.
func (c *conn) checkLabel(what, text string) bool {
	if !isLabel(text) {
		c.failf("ERR %s cannot contain spaces, newlines or special characters.", what)
		return false
	}
	return c.checkLength("a name", text)
}

// isLabel reports whether text is printable ASCII without spaces.
func isLabel(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r < '!' || r > '~' })
}

func (c *conn) clientNoEvict(args []string) {
	mode := strings.ToLower(args[0])
	if mode != "on" && mode != "off" {
		c.fail(errSyntax)
		return
	}
	c.edit(func(p *profile) { p.noEvict = mode == "on" })
	c.ok()
}

func (c *conn) clientReply(args []string) {
	switch strings.ToLower(args[0]) {
	case "on":
		c.replies = sendReplies
		c.ok()
	case "off":
		c.replies = noReplies
	case "skip":
		c.replies = max(c.replies, skipReply)
	default:
		c.fail(errSyntax)
	}
}

func (c *conn) clientUnblock(args []string) {
	if len(args) > 2 {
		c.failUsage()
	} else if len(args) == 2 && !strings.EqualFold(args[1], "timeout") && !strings.EqualFold(args[1], "error") {
		c.fail("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
	} else if _, ok := c.integer(args[0], errNotInteger); ok {
		c.w.Int(0)
	}
}

// infoLine has Redis's fields. Those about its buffers and transactions are constant.
func (c *conn) infoLine() string {
	c.mu.Lock()
	p, unsent := c.profile, c.out.unsent
	c.mu.Unlock()
	var flags string
	for i, set := range []bool{c.subscribed(), p.tracking.on, p.tracking.broadcast, c.overUnixSocket(), p.noEvict} {
		if set {
			flags += "PtBUe"[i : i+1]
		}
	}
	last := "NULL"
	if cmd := c.lastCommand.Load(); cmd != nil {
		last = cmd.name
	}
	now, idle := c.s.clock.Load(), int64(0)
	if !c.running.Load() {
		idle = max(0, now-c.lastActive.Load())
	}
	return fmt.Sprintf("id=%d addr=%s laddr=%s fd=-1 name=%s age=%d idle=%d flags=%s db=0 sub=%d psub=%d ssub=0 multi=-1 "+
		"qbuf=0 qbuf-free=0 argv-mem=0 multi-mem=0 rbs=0 rbp=0 obl=0 oll=0 omem=%d tot-mem=%[10]d events=r "+
		"cmd=%s user=%s redir=%d resp=%d lib-name=%s lib-ver=%s",
		c.id, c.addr(), c.localAddr(), p.name, now-c.born, idle, cmp.Or(flags, "N"),
		c.topicCount[channelTopic].Load(), c.topicCount[patternTopic].Load(), unsent,
		last, p.user, p.tracking.target(), 2+boolInt(p.resp3), p.libName, p.libVersion)
}

// clientFilter chooses clients for CLIENT LIST and CLIENT KILL.
type clientFilter func(*conn) bool

// clientsWhere returns the clients that pass every filter, oldest first.
func (s *Server) clientsWhere(filters ...clientFilter) []*conn {
	list := slices.DeleteFunc(s.clients.served(), func(c *conn) bool {
		return slices.ContainsFunc(filters, func(passes clientFilter) bool { return !passes(c) })
	})
	slices.SortFunc(list, func(a, b *conn) int { return cmp.Compare(a.id, b.id) })
	return list
}

// filter returns nil after it has refused the option.
func (c *conn) filter(option, value string) clientFilter {
	switch strings.ToLower(option) {
	case "id":
		if id, ok := parseInteger(value); ok && id > 0 {
			return func(other *conn) bool { return other.id == id }
		}
		c.fail("ERR client-id should be greater than 0")
	case "addr":
		return func(other *conn) bool { return other.addr() == value }
	case "laddr":
		return func(other *conn) bool { return other.localAddr() == value }
	case "user":
		if c.users.Get(value) != nil {
			return func(other *conn) bool { return other.describe().user == value }
		}
		c.failf("ERR No such user '%s'", echo(value))
	case "type":
		switch kind := strings.ToLower(value); kind {
		case "normal", "pubsub":
			return func(other *conn) bool { return other.subscribed() == (kind == "pubsub") }
		case "master", "slave", "replica":
			return func(*conn) bool { return false }
		}
		c.failf("ERR Unknown client type '%s'", echo(value))
	default:
		c.fail(errSyntax)
	}
	return nil
}

func (c *conn) clientList(args []string) {
	var filters []clientFilter
	switch {
	case len(args) == 0:
	case len(args) == 2 && strings.EqualFold(args[0], "type"):
		if filters = append(filters, c.filter(args[0], args[1])); filters[0] == nil {
			return
		}
	case len(args) >= 2 && strings.EqualFold(args[0], "id"):
		ids := map[int64]bool{}
		for _, word := range args[1:] {
			id, ok := c.integer(word, "ERR Invalid client ID")
			if !ok {
				return
			}
			ids[id] = true
		}
		filters = append(filters, func(other *conn) bool { return ids[other.id] })
	default:
		c.fail(errSyntax)
		return
	}
	var text strings.Builder
	for _, other := range c.s.clientsWhere(filters...) {
		text.WriteString(other.infoLine() + "\n")
	}
	c.w.Text(text.String())
}

func (c *conn) clientKill(args []string) {
	if len(args) == 1 {
		if c.s.kill(c.filter("addr", args[0])) == 0 {
			c.fail("ERR No such client")
		} else {
			c.ok()
		}
		return
	}
	skipMe := true
	// As in Redis, an option that is repeated counts for its last value.
	byOption := map[string]clientFilter{}
	for pair := range slices.Chunk(args, 2) {
		option := strings.ToLower(pair[0])
		if len(pair) == 1 {
			c.fail(errSyntax)
			return
		}
		if answer := strings.ToLower(pair[1]); option == "skipme" && (answer == "yes" || answer == "no") {
			skipMe = answer == "yes"
		} else if byOption[option] = c.filter(option, pair[1]); byOption[option] == nil {
			return
		}
	}
	filters := []clientFilter{func(other *conn) bool { return other != c || !skipMe }}
	for _, filter := range byOption {
		filters = append(filters, filter)
	}
	c.w.Int(int64(c.s.kill(filters...)))
}

func (s *Server) kill(filters ...clientFilter) int {
	victims := s.clientsWhere(filters...)
	for _, c := range victims {
		c.stop()
	}
	return len(victims)
}
