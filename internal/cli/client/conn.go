package client

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"strings"
	"time"

	"sentineld/internal/redis/resp"
)

const (
	maxReplyBytes  = 256 << 20
	maxLineBytes   = 4096
	maxArrayLength = 16 // the longest that is asked for, a pmessage, has four
)

var errNotRESP = errors.New("the answer is not the Redis protocol: is this an agent's Sentinel port?")

// connect dials one agent and waits for its first reply, so that a frozen
// agent, whose kernel still accepts connections, is passed over.
func (c *Client) connect(ctx context.Context, addr string) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: c.timeout}
	network, dial := "tcp", dialer.DialContext
	if isSocketPath(addr) {
		network = "unix"
	} else if config := c.credentials.tlsConfig(); config != nil {
		dial = (&tls.Dialer{NetDialer: dialer, Config: config}).DialContext
	}
	nc, err := dial(ctx, network, addr)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { nc.Close() })()
	if err := c.credentials.logIn(newConn(nc), c.timeout); err != nil {
		nc.Close()
		return nil, err
	}
	return nc, nil
}

// conn speaks as much RESP2 as the command line needs.
type conn struct {
	net.Conn
	in *resp.Reader
}

func newConn(nc net.Conn) conn {
	limits := resp.ReplyLimits{Bytes: maxReplyBytes, Line: maxLineBytes, Elements: maxArrayLength, Depth: 1}
	return conn{Conn: nc, in: resp.NewReader(nc, limits)}
}

// call sends a command whose reply is a single value.
func (c conn) call(timeout time.Duration, args ...string) (string, error) {
	if err := c.SetDeadline(time.Now().Add(timeout)); err != nil {
		return "", err
	}
	defer func() { _ = c.SetDeadline(time.Time{}) }() // fails only once the peer has closed
	if err := c.send(args...); err != nil {
		return "", err
	}
	values, err := c.receive()
	return strings.Join(values, " "), err
}

func (c conn) send(args ...string) error {
	_, err := c.Write(resp.Request(args...))
	return err
}

// receive reads one value, or a flat array of them. An error reply is a *Refusal.
func (c conn) receive() ([]string, error) {
	reply, err := c.in.Next()
	if errors.Is(err, resp.ErrMalformed) || errors.Is(err, resp.ErrTooLarge) {
		return nil, errNotRESP
	}
	var values []string
	for _, value := range resp.Flatten(nil, reply) {
		switch {
		case value.Null:
			return nil, errNotRESP
		case value.IsError():
			code, text, _ := strings.Cut(string(value.Text), " ")
			return nil, &Refusal{Code: code, Text: text}
		}
		values = append(values, string(value.Text))
	}
	return values, err
}
