// Package redisnode talks to one Redis node or sentinel through go-redis, set
// up for probes rather than for applications, and reads what it answers. Of the
// project it may import fsm.
package redisnode

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/hashicorp/go-hclog"
	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"sentineld/fsm"
)

// Dial opens a connection, with TLS if that is configured.
type Dial func(context.Context, fsm.Addr) (net.Conn, error)

// Access is how to log in to a node and what it calls its commands.
type Access struct {
	User    string
	Pass    fsm.Secret
	Renames map[string]fsm.Secret
}

// AccessTo returns the access to a master's nodes.
func AccessTo(m *fsm.Master) Access {
	return Access{User: m.Settings.AuthUser, Pass: m.Settings.AuthPass, Renames: m.Settings.Renames}
}

// Equal reports whether a connection made with a would do for b.
func (a Access) Equal(b Access) bool {
	return a.User == b.User && a.Pass == b.Pass && maps.Equal(a.Renames, b.Renames)
}

// Link is one connection to a node, made again whenever it is needed. Its
// methods take turns, and each needs a context with a deadline. A command may be
// sent twice.
type Link struct {
	addr fsm.Addr
	dial Dial
	name string

	// turn is held by whoever uses the connection.
	turn  chan struct{}
	dials atomic.Uint64

	mu     sync.Mutex
	access Access
	conn   *conn
	closed bool
	denied map[string]bool
	// stopDial ends the latest attempt to connect.
	stopDial context.CancelFunc
}

// NewLink does not connect yet. name, if set, is given to CLIENT SETNAME.
func NewLink(addr fsm.Addr, dial Dial, access Access, name string) *Link {
	return &Link{addr: addr, dial: dial, name: name, access: access, turn: make(chan struct{}, 1), stopDial: func() {}}
}

// SetAccess drops the connection if access is new, and reports whether it is.
func (l *Link) SetAccess(access Access) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.access.Equal(access) {
		return false
	}
	l.access, l.denied = access, nil
	l.conn.abort()
	return true
}

// Close interrupts the command under way, and makes later ones fail.
func (l *Link) Close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
	l.conn.abort()
}

// Interrupt gives up the connection, or the attempt to make one. The next command makes a new one.
func (l *Link) Interrupt() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.conn.abort()
	l.stopDial()
}

// Dials counts the connections made, so that a caller can tell when there is a new one.
func (l *Link) Dials() uint64 { return l.dials.Load() }

// Denied lists the commands that the node refused to this user or does not know, when they were last tried.
func (l *Link) Denied() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Sorted(maps.Keys(l.denied))
}

func (l *Link) isDenied(command string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.denied[command]
}

func (l *Link) noteDenied(command string, denied bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case !denied:
		delete(l.denied, command)
	case l.denied == nil:
		l.denied = map[string]bool{command: true}
	default:
		l.denied[command] = true
	}
}

// use lends the connection to f, and drops it unless the node answered. A
// connection that turns out to have been closed while it was idle is replaced at once.
func (l *Link) use(ctx context.Context, f func(*conn) error) error {
	select {
	case l.turn <- struct{}{}:
	default:
		select {
		case l.turn <- struct{}{}:
		case <-ctx.Done():
			return fmt.Errorf("still waiting for an earlier reply: %w", ctx.Err())
		}
	}
	defer func() { <-l.turn }()
	for {
		if err := ctx.Err(); err != nil {
			return err
		}
		c, fresh, err := l.connect(ctx)
		if err != nil {
			return err
		}
		if err = f(c); err == nil || isReply(err) && !IsAuth(err) {
			return err
		}
		l.drop(c)
		if fresh || !IsHangUp(err) {
			return err
		}
	}
}

func (l *Link) connect(ctx context.Context) (c *conn, fresh bool, err error) {
	l.mu.Lock()
	c, access, closed := l.conn, l.access, l.closed
	l.mu.Unlock()
	if c != nil {
		return c, false, nil
	}
	if closed {
		return nil, false, net.ErrClosed
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	l.mu.Lock()
	l.stopDial = cancel
	l.mu.Unlock()
	raw, err := l.dial(ctx, l.addr)
	if err != nil {
		return nil, false, err
	}
	c = newConn(raw, access)
	l.mu.Lock()
	l.conn = c
	if l.closed || !l.access.Equal(access) {
		c.abort()
	}
	l.mu.Unlock()
	l.dials.Add(1)
	return c, true, nil
}

func (l *Link) drop(c *conn) {
	c.abort()
	c.client.Close()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.conn = nil
}

// conn is a go-redis client that has exactly one connection.
type conn struct {
	raw     net.Conn
	client  *redis.Client
	access  Access
	greeted bool
}

func newConn(raw net.Conn, access Access) *conn {
	var taken atomic.Bool
	return &conn{raw: raw, access: access, client: redis.NewClient(&redis.Options{
		Addr: raw.RemoteAddr().String(),
		Dialer: func(context.Context, string, string) (net.Conn, error) {
			if taken.Swap(true) {
				return nil, net.ErrClosed
			}
			return &guard{Conn: raw}, nil
		},
		Protocol: 2, DisableIdentity: true, MaxRetries: -1, DialerRetries: 1,
		ContextTimeoutEnabled: true, ReadTimeout: -1, WriteTimeout: -1,
		PoolSize: 2, PipelinePoolSize: -1, ConnMaxIdleTime: -1, ReadBufferSize: 1024, WriteBufferSize: 256,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	})}
}

// abort resets the connection, so that a command still in this host's buffers
// is not delivered long after it was meant. c may be nil.
func (c *conn) abort() {
	if c == nil {
		return
	}
	raw := c.raw
	if wrapped, ok := raw.(interface{ NetConn() net.Conn }); ok {
		raw = wrapped.NetConn()
	}
	if tcp, ok := raw.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0)
	}
	raw.Close()
}

// command builds one, under the name that the node knows it by.
func (c *conn) command(ctx context.Context, words ...string) *redis.Cmd {
	args := make([]any, len(words))
	for i, word := range words {
		args[i] = word
	}
	if renamed, ok := c.access.Renames[words[0]]; ok {
		args[0] = string(renamed)
	}
	return redis.NewCmd(ctx, args...)
}

// greeting returns the commands that a new connection sends first. Their errors
// do not count: a node without a password refuses AUTH and serves all the same.
func (c *conn) greeting(ctx context.Context, name string) (commands []redis.Cmder) {
	if c.greeted {
		return nil
	}
	c.greeted = true
	switch {
	case c.access.User != "":
		commands = append(commands, c.command(ctx, "AUTH", c.access.User, string(c.access.Pass)))
	case c.access.Pass != "":
		commands = append(commands, c.command(ctx, "AUTH", string(c.access.Pass)))
	}
	if name != "" {
		commands = append(commands, c.command(ctx, "CLIENT", "SETNAME", name))
	}
	return commands
}

// answer is the reply to one command.
type answer struct {
	value any
	err   error
}

func (a answer) text() string {
	text, _ := a.value.(string)
	return text
}

func (a answer) list() []any {
	list, _ := a.value.([]any)
	return list
}

// send pipelines commands. The error is the connection's, or else the first command's.
func (l *Link) send(ctx context.Context, commands ...[]string) (answers []answer, err error) {
	err = l.use(ctx, func(c *conn) error {
		all := c.greeting(ctx, l.name)
		first := len(all)
		for _, words := range commands {
			all = append(all, c.command(ctx, words...))
		}
		var err error
		if len(all) == 1 {
			err = c.client.Process(ctx, all[0])
		} else {
			pipe := c.client.Pipeline()
			_ = pipe.BatchProcess(ctx, all...) // only queues them
			_, err = pipe.Exec(ctx)
		}
		if err != nil && !isReply(err) {
			return err
		}
		answers = make([]answer, len(commands))
		for i, cmd := range all[first:] {
			if err := cmd.Err(); err != nil && !isReply(err) {
				return err
			}
			answers[i] = answer{value: cmd.(*redis.Cmd).Val(), err: scrub(cmd.Err())}
		}
		return answers[0].err
	})
	return answers, err
}

// Refusal is a node's error reply. It holds the code alone unless the rest is
// known to be harmless: Redis may repeat a renamed command or a password there.
type Refusal string

func (r Refusal) Error() string { return string(r) }

func scrub(err error) error {
	if err == nil || errors.Is(err, redis.Nil) {
		return nil
	}
	code, rest, _ := strings.Cut(err.Error(), " ")
	if strings.HasPrefix(strings.ToLower(rest), "unknown") {
		return Refusal("ERR unknown command")
	}
	return Refusal(strings.Map(func(r rune) rune {
		if r < 'A' || r > 'Z' {
			return -1
		}
		return r
	}, code[:min(len(code), 20)]))
}

func isReply(err error) bool {
	_, scrubbed := errors.AsType[Refusal](err)
	_, raw := errors.AsType[redis.Error](err)
	return scrubbed || raw
}

// IsAuth reports whether the node refused the credentials.
func IsAuth(err error) bool {
	return errors.Is(err, Refusal("NOAUTH")) || errors.Is(err, Refusal("WRONGPASS"))
}

// IsDenied reports whether the node does not let this user run the command, or does not know it.
func IsDenied(err error) bool {
	return errors.Is(err, Refusal("NOPERM")) || errors.Is(err, Refusal("ERR unknown command"))
}

// IsRefused reports whether nothing listens at the address.
func IsRefused(err error) bool { return errors.Is(err, syscall.ECONNREFUSED) }

// IsHangUp reports whether a connection was closed, as opposed to silent.
func IsHangUp(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, syscall.ECONNRESET) ||
		errors.Is(err, syscall.EPIPE) || errors.Is(err, net.ErrClosed)
}

// RouteLog sends go-redis's own messages, for the whole process, to log.
func RouteLog(log hclog.Logger) { redis.SetLogger(logRoute{log}) }

type logRoute struct{ log hclog.Logger }

func (r logRoute) Printf(_ context.Context, format string, args ...any) {
	if r.log.IsTrace() {
		r.log.Trace(fmt.Sprintf(format, args...))
	}
}
