package node

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"time"

	"sentineld/fsm"
	"sentineld/internal/redis/resp"
)

// tlsHandshake is the first byte that a TLS client sends.
const tlsHandshake = 0x16

// Prime gives a backlog to a replica that has loaded an RDB file. Without one it would, once promoted, make every
// replica sync in full. Redis makes one when a link resumes, so this agent poses as an upstream with nothing new to send.
// The node is left following a closed port. serverTLS may be nil.
func (l *Link) Prime(ctx context.Context, serverTLS *tls.Config) error {
	deadline, _ := ctx.Deadline()
	listener, upstream, err := l.listen(ctx, deadline)
	if err != nil {
		return err
	}
	defer listener.Close()
	if err := l.Follow(ctx, upstream); err != nil {
		return err
	}
	raw, err := listener.Accept()
	if err != nil {
		return err
	}
	defer raw.Close()
	replica, history, err := greetReplica(raw, serverTLS, deadline)
	switch {
	case err != nil:
		return err
	case history == "?":
		return errors.New("it has no place in a history")
	}
	_, err = io.WriteString(replica, "+CONTINUE\r\n")
	return err
}

// listen opens a free port, until deadline, at the address from which this agent reaches the node.
func (l *Link) listen(ctx context.Context, deadline time.Time) (*net.TCPListener, fsm.Addr, error) {
	var own net.Addr
	if err := l.use(ctx, deadline, func(c *conn) error { own = c.raw.LocalAddr(); return nil }); err != nil {
		return nil, fsm.Addr{}, err
	}
	local, isTCP := own.(*net.TCPAddr)
	if !isTCP {
		return nil, fsm.Addr{}, errors.New("the node is not reached over TCP")
	}
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: local.IP, Zone: local.Zone})
	if err != nil {
		return nil, fsm.Addr{}, err
	}
	_ = listener.SetDeadline(deadline) // it is open
	return listener, fsm.Addr{Host: local.IP.String(), Port: listener.Addr().(*net.TCPAddr).Port}, nil
}

// peeked is a connection whose first bytes have been read into a buffer.
type peeked struct {
	net.Conn
	in io.Reader
}

func (p peeked) Read(b []byte) (int, error) { return p.in.Read(b) }

// greetReplica answers a replica's handshake up to PSYNC. It returns the connection on which to answer
// that, and the replication ID that the replica wants to go on with.
func greetReplica(replica net.Conn, serverTLS *tls.Config, deadline time.Time) (net.Conn, string, error) {
	_ = replica.SetDeadline(deadline) // a read would fail too
	buffered := bufio.NewReader(replica)
	replica = peeked{replica, buffered}
	if first, _ := buffered.Peek(1); serverTLS != nil && len(first) == 1 && first[0] == tlsHandshake {
		replica = tls.Server(replica, serverTLS)
	}
	var parser resp.Parser
	var in []byte
	for chunk := make([]byte, 1024); ; {
		words, used, err := parser.Parse(in, &resp.Limits{Args: 16, Bytes: 4096, Inline: 4096})
		switch in = in[used:]; {
		case err != nil:
			return nil, "", err
		case len(words) > 1 && words[0] == "PSYNC":
			return replica, words[1], nil
		case len(words) > 0:
			_, err = io.WriteString(replica, "+OK\r\n")
		case used == 0:
			var n int
			n, err = replica.Read(chunk)
			in = append(in, chunk[:n]...)
		}
		if err != nil {
			return nil, "", err
		}
	}
}
