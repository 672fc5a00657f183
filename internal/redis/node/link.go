// Package node talks to one Redis node or sentinel, and reads what it answers. Routine
// probes go straight over the connection, and all else through go-redis. Of the
// project it may import fsm, observe and resp.
package node

import (
	"context"
	"fmt"
	"maps"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// Dial opens a connection, with TLS if that is configured.
type Dial func(context.Context, fsm.Addr) (net.Conn, error)

// Link is one connection to a node, made again whenever it is needed. Its
// methods take turns, and each needs a deadline, of its own or in its context. A
// command may be sent twice.
type Link struct {
	// noTransactions is set once an audit has been refused MULTI or EXEC.
	noTransactions atomic.Bool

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
	// weak holds the logins that the node took, and then denied a command without which there is no failover.
	weak map[Login]bool
	// stopDial ends the latest attempt to connect.
	stopDial context.CancelFunc
}

// NewLink does not connect yet. name, if set, is given to CLIENT SETNAME.
func NewLink(addr fsm.Addr, dial Dial, access Access, name string) *Link {
	return &Link{addr: addr, dial: dial, name: name, access: access, turn: make(chan struct{}, 1), stopDial: func() {}}
}

// SetAccess reports whether access is new. It drops the connection, unless that would be made the same way again.
func (l *Link) SetAccess(access Access) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.access.Equal(access) {
		return false
	}
	if c := l.conn; c != nil && (c.login != access.first() || !maps.Equal(c.access.Renames, access.Renames)) {
		c.abort()
	}
	l.access, l.denied, l.weak = access, nil, nil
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
	if denied && isEssential(command) && l.passOver() {
		return
	}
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
func (l *Link) use(ctx context.Context, deadline time.Time, f func(*conn) error) error {
	select {
	case l.turn <- struct{}{}:
	default:
		ctx, cancel := context.WithDeadline(ctx, deadline)
		defer cancel()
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
		c, fresh, err := l.connect(ctx, deadline)
		if err != nil {
			return err
		}
		if err = f(c); err == nil || isReply(err) && !observe.IsAuth(err) {
			return err
		}
		l.drop(c)
		if fresh || !observe.IsHangUp(err) {
			return err
		}
	}
}

func (l *Link) connect(ctx context.Context, deadline time.Time) (c *conn, fresh bool, err error) {
	l.mu.Lock()
	c, access, closed := l.conn, l.access, l.closed
	l.mu.Unlock()
	if c != nil {
		return c, false, nil
	}
	if closed {
		return nil, false, net.ErrClosed
	}
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	l.mu.Lock()
	l.stopDial = cancel
	l.mu.Unlock()
	raw, err := l.dial(ctx, l.addr)
	if err != nil {
		return nil, false, err
	}
	c = &conn{raw: raw, access: access, login: access.first()}
	l.mu.Lock()
	l.conn, l.stopDial = c, func() {}
	if l.closed || !l.access.Equal(access) {
		c.abort()
	}
	l.mu.Unlock()
	l.dials.Add(1)
	if len(access.Fallbacks) > 0 {
		if err := l.logIn(c, deadline); err != nil {
			l.drop(c)
			return nil, false, err
		}
	}
	return c, true, nil
}

func (l *Link) drop(c *conn) {
	c.abort()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.conn = nil
}

// answer is the reply to one command.
type answer struct {
	value any
	err   error
	// asked is when the command was sent.
	asked time.Time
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
	deadline, _ := ctx.Deadline()
	err = l.use(ctx, deadline, func(c *conn) error {
		var all []redis.Cmder
		for _, words := range append(c.greeting(l.name), commands...) {
			all = append(all, c.command(ctx, words))
		}
		first := len(all) - len(commands)
		client, asked := c.newClient(), time.Now()
		defer client.Close()
		var err error
		if len(all) == 1 {
			err = client.Process(ctx, all[0])
		} else {
			pipe := client.Pipeline()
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
			answers[i] = answer{value: cmd.(*redis.Cmd).Val(), err: withoutDetail(cmd.Err()), asked: asked}
		}
		return answers[0].err
	})
	return answers, err
}
