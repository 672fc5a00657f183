package redisnode

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// Replies to PING that need a closer look.
const (
	ErrLoading Refusal = "LOADING"
	ErrBusy    Refusal = "BUSY"

	errMasterDown Refusal = "MASTERDOWN"
)

// Alive reports whether the outcome of a ping shows a working process.
func Alive(err error) bool {
	return err == nil || errors.Is(err, ErrLoading) || errors.Is(err, errMasterDown) || errors.Is(err, ErrFull)
}

// Answered reports whether the node replied at all.
func Answered(err error) bool { return Alive(err) || isReply(err) }

// Ping returns nil for PONG.
func (l *Link) Ping(ctx context.Context) error {
	answers, err := l.send(ctx, []string{"PING"})
	return cmp.Or(err, pong(answers))
}

func pong(answers []answer) error {
	if len(answers) > 0 && answers[0].text() != "PONG" {
		return Refusal("no PONG")
	}
	return nil
}

// Pulse is what ROLE says, at a fraction of the cost of INFO.
type Pulse struct {
	// Shape changes with the node's role, its upstream, its link and its replicas. It is zero if ROLE failed.
	Shape  uint64
	Offset int64
}

// Pulse pings the node and asks for its role. The error is that of Ping.
func (l *Link) Pulse(ctx context.Context) (Pulse, error) {
	if l.isDenied("ROLE") {
		return Pulse{}, l.Ping(ctx)
	}
	answers, err := l.send(ctx, []string{"PING"}, []string{"ROLE"})
	if answers == nil {
		return Pulse{}, err
	}
	if IsDenied(answers[1].err) {
		l.noteDenied("ROLE", true)
	}
	return readRole(answers[1].list()), cmp.Or(err, pong(answers))
}

func readRole(role []any) (p Pulse) {
	shape := fnv.New64a()
	add := func(fields []any) {
		for _, f := range fields {
			fmt.Fprint(shape, f, ",")
		}
	}
	switch len(role) {
	case 3: // master, offset, replicas
		p.Offset, _ = role[1].(int64)
		replicas, _ := role[2].([]any)
		for _, replica := range replicas {
			fields, _ := replica.([]any)
			add(fields[:min(len(fields), 2)])
		}
	case 5: // slave, host, port, state, offset
		p.Offset, _ = role[4].(int64)
		add([]any{role[1], role[2], role[3] == "connected"})
	default:
		return Pulse{}
	}
	p.Shape = shape.Sum64()
	return p
}

// Info asks for INFO.
func (l *Link) Info(ctx context.Context) (*Info, error) {
	at := time.Now()
	answer, err := l.run(ctx, "INFO", "INFO")
	if err != nil {
		return nil, err
	}
	return ParseInfo(answer.text(), at)
}

// run sends one command, and notes under label whether it is denied.
func (l *Link) run(ctx context.Context, label string, words ...string) (answer, error) {
	answers, err := l.send(ctx, words)
	if answers == nil {
		return answer{}, err
	}
	l.noteDenied(label, IsDenied(err))
	if IsDenied(err) {
		err = fmt.Errorf("%s is denied or renamed (%w)", label, err)
	}
	return answers[0], err
}

// KillScript ends a script that keeps the node busy, unless it has written.
func (l *Link) KillScript(ctx context.Context) error {
	_, err := l.run(ctx, "SCRIPT KILL", "SCRIPT", "KILL")
	return err
}

// SyncsAtOnce reports whether the node starts a full sync without a delay. It is false if the node will not tell.
func (l *Link) SyncsAtOnce(ctx context.Context) (bool, error) {
	answers, err := l.send(ctx, []string{"CONFIG", "GET", "repl-diskless-sync*"})
	if err != nil {
		return false, err
	}
	for pairs := answers[0].list(); len(pairs) >= 2; pairs = pairs[2:] {
		if pairs[0] == "repl-diskless-sync" && pairs[1] == "no" || pairs[0] == "repl-diskless-sync-delay" && pairs[1] == "0" {
			return true, nil
		}
	}
	return false, nil
}

// Audit finds out, for Denied, whether the commands of a switch would be
// allowed. Each carries an argument that makes it fail after the ACL check.
func (l *Link) Audit(ctx context.Context) {
	l.mu.Lock()
	access := l.access
	l.mu.Unlock()
	l.noteDenied("ROLE", false)
	for label, words := range map[string][]string{
		"SLAVEOF":      {"SLAVEOF", "127.0.0.1", "not-a-port"},
		"CLIENT PAUSE": {"CLIENT", "PAUSE", "not-a-time"},
		"CLIENT KILL":  {"CLIENT", "KILL", "ID", "not-an-id"},
	} {
		name := cmp.Or(string(access.Renames[words[0]]), words[0])
		// Asking is better where it is allowed: it leaves no error in the node's statistics.
		answers, err := l.send(ctx, append([]string{"ACL", "DRYRUN", cmp.Or(access.User, "default"), name}, words[1:]...))
		switch {
		case errors.Is(err, Refusal("NOPERM")):
			_, _ = l.run(ctx, label, words...)
		case err == nil || errors.Is(err, Refusal("ERR")):
			l.noteDenied(label, answers[0].text() != "OK")
		}
	}
}

// Publish blocks while the node's writes are paused, so it needs a Link of its own.
func (l *Link) Publish(ctx context.Context, channel, message string) error {
	_, err := l.run(ctx, "PUBLISH", "PUBLISH", channel, message)
	return err
}

// Sentinel sends a SENTINEL subcommand, and returns the reply's values as text.
func (l *Link) Sentinel(ctx context.Context, words ...string) ([]string, error) {
	answers, err := l.send(ctx, append([]string{"SENTINEL"}, words...))
	if err != nil {
		return nil, err
	}
	if text := answers[0].text(); text != "" {
		return []string{text}, nil
	}
	var values []string
	for _, value := range answers[0].list() {
		values = append(values, fmt.Sprint(value))
	}
	return values, nil
}

// Listen subscribes to channel and passes messages on, until the connection
// breaks or is silent for too long. It takes up the whole Link.
func (l *Link) Listen(ctx context.Context, channel string, silence time.Duration, subscribed func(), heard func(string)) error {
	dialling, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	c, _, err := l.connect(dialling)
	if err != nil {
		return err
	}
	defer l.drop(c)
	// Written and read directly: go-redis knows no renamed SUBSCRIBE, and hides a broken subscription by making a new one.
	var request []byte
	commands := append(c.greeting(ctx, l.name), c.command(ctx, "SUBSCRIBE", channel))
	for _, cmd := range commands {
		request = appendCommand(request, cmd)
	}
	if err := c.raw.SetDeadline(time.Now().Add(silence)); err != nil {
		return err
	}
	if _, err := c.raw.Write(request); err != nil {
		return err
	}
	feed := newFeed(c.raw)
	for pending := len(commands); ; pending-- {
		fields, err := feed.next()
		switch {
		case pending > 1 && (err == nil || isReply(err)):
		case pending == 1 && (err == nil || IsDenied(err)):
			if l.noteDenied("SUBSCRIBE", err != nil); err != nil {
				return err
			}
			subscribed()
		case err != nil:
			return err
		case len(fields) == 3 && strings.EqualFold(fields[0], "message"):
			heard(fields[2])
			_ = c.raw.SetReadDeadline(time.Now().Add(silence)) // the next read reports a closed connection
		}
	}
}

func appendCommand(request []byte, cmd redis.Cmder) []byte {
	request = fmt.Appendf(request, "*%d\r\n", len(cmd.Args()))
	for _, arg := range cmd.Args() {
		word, _ := arg.(string)
		request = fmt.Appendf(request, "$%d\r\n%s\r\n", len(word), word)
	}
	return request
}
