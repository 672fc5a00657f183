// Package resptest is a client for tests that care about the exact form of a
// reply: it keeps the types and the order that libraries smooth over. Of the
// project it may import resp.
package resptest

import (
	"errors"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"sentineld/internal/redis/resp"
)

// patience bounds one read or write. It is long because the machine may be busy.
const patience = 40 * time.Second

// Closed is the text of the Value that stands for the end of the connection.
const Closed = "CLOSED"

// Value is one reply. Kind is its first byte on the wire, except that it is a
// quote for a bulk string and zero for Closed.
type Value struct {
	Kind  byte
	Text  string
	Items []Value
}

// String shows a bulk string in quotes, an aggregate as its kind and brackets,
// and anything else as on the wire: *["pong" :1 $-1].
func (v Value) String() string {
	switch {
	case v.Kind == 0:
		return Closed
	case v.Items != nil:
		items := make([]string, len(v.Items))
		for i, item := range v.Items {
			items[i] = item.String()
		}
		return string(v.Kind) + "[" + strings.Join(items, " ") + "]"
	case v.Kind == '"':
		return strconv.Quote(v.Text)
	case v.Kind == '=':
		return "=" + strconv.Quote(v.Text)
	}
	return string(v.Kind) + v.Text
}

// Field returns the value that follows name in a map or a flat array, or the zero Value.
func (v Value) Field(name string) Value {
	for i := 0; i+1 < len(v.Items); i += 2 {
		if v.Items[i].Text == name {
			return v.Items[i+1]
		}
	}
	return Value{}
}

// Client is one connection. Its methods fail the test on a timeout or on a malformed reply.
type Client struct {
	net.Conn
	t  testing.TB
	in *resp.Reader
}

// Dial connects to a TCP address until the test ends.
func Dial(t testing.TB, addr string) *Client {
	t.Helper()
	nc, err := net.DialTimeout("tcp", addr, patience)
	if err != nil {
		t.Fatal(err)
	}
	return Over(t, nc)
}

// Over uses a connection, and closes it when the test ends.
func Over(t testing.TB, nc net.Conn) *Client {
	t.Cleanup(func() { nc.Close() })
	limits := resp.ReplyLimits{Bytes: 1 << 30, Line: 1 << 20, Elements: 1 << 24, Depth: 64, RESP3: true}
	return &Client{Conn: nc, t: t, in: resp.NewReader(nc, limits)}
}

// Request encodes a command.
func Request(words ...string) string { return string(resp.Request(words...)) }

// Send writes bytes as they are. If the server has closed the connection, Next tells.
func (c *Client) Send(raw string) {
	c.t.Helper()
	_ = c.SetWriteDeadline(time.Now().Add(patience))
	if _, err := io.WriteString(c.Conn, raw); errors.Is(err, os.ErrDeadlineExceeded) {
		c.t.Fatalf("the server does not read: %v", err)
	}
}

// Do sends a command and returns the next reply.
func (c *Client) Do(words ...string) Value {
	c.t.Helper()
	c.Send(Request(words...))
	return c.Next()
}

// Want fails the test unless the command's reply is want, as Value.String shows it.
func (c *Client) Want(want string, words ...string) {
	c.t.Helper()
	c.Send(Request(words...))
	c.WantNext(want)
}

// WantNext fails the test unless the next reply is want.
func (c *Client) WantNext(want string) {
	c.t.Helper()
	if got := c.Next().String(); got != want {
		c.t.Fatalf("got %.300s, want %.300s", got, want)
	}
}

// Next returns the next reply, or the zero Value if the connection ends first.
func (c *Client) Next() Value {
	c.t.Helper()
	_ = c.SetReadDeadline(time.Now().Add(patience))
	reply, err := c.in.Next()
	_, broken := errors.AsType[*net.OpError](err)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || broken && !errors.Is(err, os.ErrDeadlineExceeded) {
		return Value{}
	}
	if err != nil {
		c.t.Fatalf("no reply: %v", err)
	}
	v, _ := c.decode(reply)
	return v
}

// decode gives a bulk string the kind '"', which tells "-1" from RESP2's null.
func (c *Client) decode(in []byte) (v Value, rest []byte) {
	token, rest := resp.Cut(in)
	v = Value{Kind: token.Kind, Text: string(token.Text)}
	switch {
	case token.IsAggregate():
		v.Text, v.Items = "", make([]Value, token.Values)
		for i := range v.Items {
			v.Items[i], rest = c.decode(rest)
		}
	case token.Kind == '$' && !token.Null:
		v.Kind = '"'
	case token.Kind != '=' && strings.Contains(v.Text, "\r"):
		c.t.Fatalf("malformed line %.80q", v.Text)
	}
	return v, rest
}
