package sentinel

import (
	"cmp"
	"fmt"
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
			usage: "<ip:port> | " + filterUsage, summary: "Close clients' connections. Raft's are never among them."},
		{name: "client|list", arity: -2, run: (*conn).clientList,
			usage: filterUsage, summary: "Describe the clients."},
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
		c.editProfile(func(p *profile) { p.name = args[0] })
		c.ok()
	}
}

func (c *conn) clientSetInfo(args []string) {
	switch attribute := strings.ToLower(args[0]); {
	case attribute != "lib-name" && attribute != "lib-ver":
		c.failf("ERR Unrecognized option '%s'", echo(args[0]))
	case !c.checkLabel(attribute, args[1]):
	case attribute == "lib-name":
		c.editProfile(func(p *profile) { p.libName = args[1] })
		c.ok()
	default:
		c.editProfile(func(p *profile) { p.libVersion = args[1] })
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
	c.editProfile(func(p *profile) { p.noEvict = mode == "on" })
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

func (c *conn) ageSeconds() int64 { return c.s.clock.Load() - c.connectedAt }

func (c *conn) idleSeconds() int64 {
	if c.running.Load() {
		return 0
	}
	return max(0, c.s.clock.Load()-c.lastActive.Load())
}

// flags returns Redis's letters for the state of the connection.
func (c *conn) flags(p profile) string {
	var flags string
	for i, set := range []bool{c.subscribed(), p.tracking.on, p.tracking.broadcast, c.overUnixSocket(), p.noEvict} {
		if set {
			flags += "PtBUe"[i : i+1]
		}
	}
	return cmp.Or(flags, "N")
}

// infoLine has Redis's fields. Those about its buffers and transactions are constant.
func (c *conn) infoLine() string {
	c.mu.Lock()
	p, unsent := c.profile, c.out.unsent
	c.mu.Unlock()
	last := "NULL"
	if cmd := c.lastCommand.Load(); cmd != nil {
		last = cmd.name
	}
	return fmt.Sprintf("id=%d addr=%s laddr=%s fd=-1 name=%s age=%d idle=%d flags=%s db=0 sub=%d psub=%d ssub=0 multi=-1 "+
		"qbuf=0 qbuf-free=0 argv-mem=0 multi-mem=0 rbs=0 rbp=0 obl=0 oll=0 omem=%d tot-mem=%[10]d events=r "+
		"cmd=%s user=%s redir=%d resp=%d lib-name=%s lib-ver=%s",
		c.id, c.addr(), c.localAddr(), p.name, c.ageSeconds(), c.idleSeconds(), c.flags(p),
		c.topicCount[channelTopic].Load(), c.topicCount[patternTopic].Load(), unsent,
		last, p.user, p.tracking.target(), 2+boolInt(p.resp3), p.libName, p.libVersion)
}
