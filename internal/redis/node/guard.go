package node

import (
	"bytes"
	"errors"
	"fmt"
	"net"

	"sentineld/internal/core/observe"
	"sentineld/internal/redis/resp"
)

const (
	// MaxReply is the most that a node may send in one reply, in bytes. INFO takes about 5,000.
	MaxReply = 1 << 20

	maxLine     = 4096
	maxElements = 4096
	maxDepth    = 8
)

// ErrReplyTooLarge ends a connection to a server that breaks a limit or does not speak RESP2.
var ErrReplyTooLarge = fmt.Errorf("the reply is not RESP2 within %d bytes: is it a Redis server?", MaxReply)

// nextReply returns a whole reply that is within the limits. It is valid until the next call.
func (c *conn) nextReply() ([]byte, error) {
	if c.reader == nil {
		c.reader = resp.NewReader(c.raw, resp.ReplyLimits{Bytes: MaxReply, Line: maxLine, Elements: maxElements, Depth: maxDepth})
	}
	reply, err := c.reader.Next()
	switch {
	case errors.Is(err, resp.ErrMalformed) || errors.Is(err, resp.ErrTooLarge):
		return nil, ErrReplyTooLarge
	case bytes.HasPrefix(reply, []byte("-ERR max number of clients")):
		return nil, observe.ErrFull
	}
	return reply, err
}

// guard passes go-redis only replies that have been checked, because go-redis
// allocates whatever length a reply declares. It also keeps go-redis from opening and closing the connection.
type guard struct {
	net.Conn
	nextReply func() ([]byte, error)
	unread    []byte
}

// Write answers the HELLO with which go-redis begins. It would change nothing, and cost a failover a round trip.
func (g *guard) Write(p []byte) (int, error) {
	if bytes.Equal(p, resp.Request("hello", "2")) {
		g.unread = []byte("-ERR not sent\r\n")
		return len(p), nil
	}
	return g.Conn.Write(p)
}

func (g *guard) Close() error { return nil }

func (g *guard) Read(p []byte) (n int, err error) {
	if len(g.unread) == 0 {
		g.unread, err = g.nextReply()
	}
	n = copy(p, g.unread)
	g.unread = g.unread[n:]
	if len(g.unread) == 0 {
		g.unread = nil // an empty slice would keep a large buffer alive
	}
	return n, err
}
