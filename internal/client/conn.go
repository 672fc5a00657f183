package client

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"time"
)

const (
	maxBulkLength  = 256 << 20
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
	} else if c.tls != nil {
		dial = (&tls.Dialer{NetDialer: dialer, Config: c.tls}).DialContext
	}
	nc, err := dial(ctx, network, addr)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { nc.Close() })()
	greeting := []string{"PING"}
	if c.user != "" {
		greeting = []string{"AUTH", c.user, c.password}
	} else if c.password != "" {
		greeting = []string{"AUTH", "default", c.password}
	}
	if _, err := newConn(nc).call(c.timeout, greeting...); err != nil && !hasCode(err, "NOPERM") {
		nc.Close()
		return nil, err
	}
	return nc, nil
}

// conn speaks as much RESP2 as the command line needs.
type conn struct {
	net.Conn
	in *bufio.Reader
}

func newConn(nc net.Conn) conn { return conn{Conn: nc, in: bufio.NewReader(nc)} }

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
	request := fmt.Appendf(nil, "*%d\r\n", len(args))
	for _, arg := range args {
		request = fmt.Appendf(request, "$%d\r\n%s\r\n", len(arg), arg)
	}
	_, err := c.Write(request)
	return err
}

// receive reads one value, or a flat array of them. An error reply is a *Refusal.
func (c conn) receive() ([]string, error) {
	first, err := c.in.Peek(1)
	if err != nil {
		return nil, err
	}
	count := 1
	if first[0] == '*' {
		line, err := c.line()
		if err != nil {
			return nil, err
		}
		if count, err = strconv.Atoi(line[1:]); err != nil || count < 0 || count > maxArrayLength {
			return nil, errNotRESP
		}
	}
	values := make([]string, count)
	for i := range values {
		if values[i], err = c.value(); err != nil {
			return nil, err
		}
	}
	return values, nil
}

func (c conn) value() (string, error) {
	line, err := c.line()
	if err != nil {
		return "", err
	}
	switch line[0] {
	case '+', ':':
		return line[1:], nil
	case '-':
		code, text, _ := strings.Cut(line[1:], " ")
		return "", &Refusal{Code: code, Text: text}
	case '$':
		length, err := strconv.ParseInt(line[1:], 10, 64)
		if err != nil || length < 0 || length > maxBulkLength {
			return "", errNotRESP
		}
		var bulk strings.Builder
		if _, err := io.CopyN(&bulk, c.in, length+2); err != nil {
			return "", err
		}
		return bulk.String()[:length], nil
	}
	return "", errNotRESP
}

// line returns the next line, which is never empty, without its end.
func (c conn) line() (string, error) {
	raw, err := c.in.ReadSlice('\n')
	if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
		return "", err
	}
	line, ended := strings.CutSuffix(string(raw), "\r\n")
	if !ended || line == "" {
		return "", errNotRESP
	}
	return line, nil
}
