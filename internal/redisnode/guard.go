package redisnode

import (
	"bytes"
	"fmt"
	"net"
	"strconv"

	"sentineld/internal/core/observe"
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

// guard checks what a server sends before go-redis reads it. go-redis allocates
// whatever length a reply declares.
type guard struct {
	net.Conn
	// line is the start of a header whose end has not arrived. skip is what remains of a bulk string.
	line []byte
	skip int
	// open holds, for each array that is being read, how many elements it lacks.
	open []int
	size int
	err  error
}

func (g *guard) Read(p []byte) (int, error) {
	if g.err != nil {
		return 0, g.err
	}
	n, err := g.Conn.Read(p)
	if g.err = g.scan(p[:n]); g.err != nil {
		return 0, g.err
	}
	return n, err
}

func (g *guard) scan(data []byte) error {
	for len(data) > 0 {
		if g.skip > 0 {
			n := min(g.skip, len(data))
			if data, g.skip = data[n:], g.skip-n; g.skip == 0 {
				g.complete()
			}
			continue
		}
		line, rest, whole := bytes.Cut(data, []byte{'\n'})
		if len(g.line)+len(line) > maxLine {
			return ErrReplyTooLarge
		}
		if !whole || len(g.line) > 0 {
			g.line = append(g.line, line...)
			line = g.line
		}
		if !whole {
			return nil
		}
		if err := g.header(line); err != nil {
			return err
		}
		data, g.line = rest, g.line[:0]
	}
	return nil
}

func (g *guard) header(line []byte) error {
	line, ok := bytes.CutSuffix(line, []byte{'\r'})
	if g.size += len(line) + 2; !ok || len(line) == 0 || g.size > MaxReply {
		return ErrReplyTooLarge
	}
	kind := line[0]
	if kind == '-' && bytes.HasPrefix(line, []byte("-ERR max number of clients")) {
		return observe.ErrFull
	}
	if kind == '+' || kind == '-' || kind == ':' {
		g.complete()
		return nil
	}
	n, err := strconv.Atoi(string(line[1:]))
	switch {
	case err != nil || n < -1 || kind != '$' && kind != '*':
		return ErrReplyTooLarge
	case n == -1 || n == 0 && kind == '*':
		g.complete()
	case kind == '$' && n <= MaxReply-g.size:
		g.size, g.skip = g.size+n, n+2
	case kind == '*' && n <= maxElements && len(g.open) < maxDepth:
		g.open = append(g.open, n)
	default:
		return ErrReplyTooLarge
	}
	return nil
}

// complete notes the end of a value, and of every array that it was the last of.
func (g *guard) complete() {
	for len(g.open) > 0 {
		last := len(g.open) - 1
		if g.open[last]--; g.open[last] > 0 {
			return
		}
		g.open = g.open[:last]
	}
	g.size = 0
}
