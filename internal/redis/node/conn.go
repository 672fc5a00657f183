package node

import (
	"context"
	"fmt"
	"net"
	"sync/atomic"

	"github.com/hashicorp/go-hclog"
	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
)

// conn is one connection. Only the holder of its Link's turn may use it, but anyone may abort it.
type conn struct {
	direct
	raw    net.Conn
	access Access
	// login is the one in use. It is written under the Link's lock.
	login Login
	// loggedIn is set if the greeting need not log in.
	loggedIn bool
	greeted  bool
}

// newClient returns a go-redis client that borrows this connection, and has no other. It is
// made for each use, because one that was kept would double the memory that a node costs.
func (c *conn) newClient() *redis.Client {
	var taken atomic.Bool
	return redis.NewClient(&redis.Options{
		Addr: c.raw.RemoteAddr().String(),
		Dialer: func(context.Context, string, string) (net.Conn, error) {
			if taken.Swap(true) {
				return nil, net.ErrClosed
			}
			return &guard{Conn: c.raw, nextReply: c.nextReply}, nil
		},
		Protocol: 2, DisableIdentity: true, MaxRetries: -1, DialerRetries: 1,
		ContextTimeoutEnabled: true, ReadTimeout: -1, WriteTimeout: -1,
		PoolSize: 2, PipelinePoolSize: -1, ConnMaxIdleTime: -1, ReadBufferSize: 1024, WriteBufferSize: 256,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	})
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
	if tcp, ok := raw.(interface{ SetLinger(int) error }); ok {
		_ = tcp.SetLinger(0)
	}
	raw.Close()
}

// command builds one, under the name that the node knows it by.
func (c *conn) command(ctx context.Context, words []string) *redis.Cmd {
	args := make([]any, len(words))
	for i, word := range words {
		args[i] = word
	}
	args[0] = c.access.nameOf(words[0])
	return redis.NewCmd(ctx, args...)
}

// greeting returns the commands that a new connection sends first. Their errors
// do not count: a node without a password refuses AUTH and serves all the same.
func (c *conn) greeting(name string) (commands [][]string) {
	if c.greeted {
		return nil
	}
	c.greeted = true
	if !c.loggedIn && c.login != (Login{}) {
		commands = append(commands, c.login.Command())
	}
	if name != "" {
		commands = append(commands, []string{"CLIENT", "SETNAME", name})
	}
	return commands
}

// RouteLog sends go-redis's own messages, for the whole process, to log.
func RouteLog(log hclog.Logger) { redis.SetLogger(logRoute{log}) }

type logRoute struct{ log hclog.Logger }

func (r logRoute) Printf(_ context.Context, format string, args ...any) {
	if r.log.IsTrace() {
		r.log.Trace(fmt.Sprintf(format, args...))
	}
}
