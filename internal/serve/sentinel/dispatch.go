package sentinel

import (
	"fmt"
	"strconv"
	"strings"
)

const (
	errSyntax     = "ERR syntax error"
	errNotInteger = "ERR value is not an integer or out of range"
	mask          = "******"
	// maxEcho is how much of a client's word an error repeats.
	maxEcho = 128
)

// dispatch runs one request, and discards its reply if the client asked for none.
func (c *conn) dispatch(words []string) {
	cmd, args := c.s.callable.find(words)
	mode := c.replies
	if mode == skipReply {
		c.replies = sendReplies
	}
	if mode == sendReplies || cmd != nil && cmd.has(neverMuted) {
		c.execute(cmd, words, args)
		return
	}
	c.flush()
	c.muted = true
	c.execute(cmd, words, args)
	c.flush()
	c.muted = false
}

// execute makes Redis's checks in Redis's order.
func (c *conn) execute(cmd *command, words, args []string) {
	openOnProbation := cmd != nil && cmd.has(overMaxClients)
	mayRun := openOnProbation || !c.onProbation.Load()
	if !mayRun {
		mayRun = c.admit()
	}
	if !mayRun {
		c.muted = false
		c.rejectAsFull()
		c.linger = true
		c.stop()
		return
	}
	if cmd == nil {
		c.failUnknown(words)
		return
	}
	if c.lastCommand.Load() != cmd {
		c.lastCommand.Store(cmd)
	}
	if !cmd.takes(len(words)) {
		c.failArity()
		return
	}
	if c.mustLogIn() && !cmd.id.Open() {
		c.fail("NOAUTH Authentication required.")
		return
	}
	if denial, ok := c.user.Permits(cmd.id, args); !ok {
		c.deny(cmd, denial)
		return
	}
	if c.isRESP2Subscriber() && !cmd.has(whileSubscribed) {
		c.failf("ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context", cmd.name)
		return
	}
	if c.s.pause.Load() == nil || c.waitForUnpause(cmd) {
		cmd.run(c, args)
	}
}

func (c *conn) failUnknown(words []string) {
	if strings.EqualFold(words[0], "post") || strings.EqualFold(words[0], "host:") {
		// A web page can make a browser send commands in the body of a request.
		c.s.warn("closed a connection that spoke HTTP to the Sentinel port", "client", c.addr())
		c.stop()
		return
	}
	if c.s.callable.get(words[0]) != nil {
		c.failf("ERR unknown subcommand '%s'. Try %s HELP.", echo(words[1]), strings.ToUpper(words[0]))
		return
	}
	var shown strings.Builder
	secret := hintsAtSecret(words[0])
	for _, word := range words[1:] {
		if shown.Len() >= maxEcho {
			break
		}
		text := word[:min(len(word), maxEcho-shown.Len())]
		if secret || strings.HasPrefix(word, ">") {
			text = mask
		}
		secret = secret || hintsAtSecret(word)
		shown.WriteString("'" + text + "' ")
	}
	c.failf("ERR unknown command '%s', with args beginning with: %s", echo(words[0]), shown.String())
}

// hintsAtSecret reports whether a password may follow word, as one follows "masterauth".
func hintsAtSecret(word string) bool {
	word = strings.ToLower(echo(word))
	return strings.Contains(word, "auth") || strings.Contains(word, "pass")
}

// echo cuts a client's word to the length that an error repeats.
func echo(word string) string { return word[:min(len(word), maxEcho)] }

// echoAt is echo for words[i], masked if it may be a password or the tail of one.
func echoAt(words []string, i int) string {
	for _, before := range words[max(0, i-2):i] {
		if strings.HasSuffix(strings.ToLower(before), "-pass") || strings.EqualFold(before, "auth") {
			return mask
		}
	}
	return echo(words[i])
}

func (c *conn) ok() { c.w.Simple("OK") }

func (c *conn) fail(text string) {
	c.s.counters.errors.Add(1)
	c.w.Error(text)
}

func (c *conn) failf(format string, args ...any) { c.fail(fmt.Sprintf(format, args...)) }

func (c *conn) failArity() {
	c.failf("ERR wrong number of arguments for '%s' command", c.lastCommand.Load().name)
}

// failUsage is Redis's answer to a subcommand with too many arguments.
func (c *conn) failUsage() {
	parent, sub, _ := strings.Cut(c.lastCommand.Load().name, "|")
	c.failf("ERR unknown subcommand or wrong number of arguments for '%s'. Try %s HELP.", sub, strings.ToUpper(parent))
}

// integer reads a number in Redis's strict form, or replies with refusal.
func (c *conn) integer(word, refusal string) (int64, bool) {
	n, ok := parseInteger(word)
	if !ok {
		c.fail(refusal)
	}
	return n, ok
}

func parseInteger(word string) (int64, bool) {
	n, err := strconv.ParseInt(word, 10, 64)
	return n, err == nil && strconv.FormatInt(n, 10) == word
}

// checkLength refuses a name that is too long to keep or to match against.
func (c *conn) checkLength(what, name string) bool {
	if len(name) > maxNameLength {
		c.failf("ERR %s may have %d bytes, and this one has %d", what, maxNameLength, len(name))
	}
	return len(name) <= maxNameLength
}

func boolInt(b bool) int64 {
	if b {
		return 1
	}
	return 0
}
