package raftstore

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hashicorp/yamux"

	"sentineld/fsm"
)

const (
	// linkPing is the time between two pings on a link. One that takes rpcTimeout ends the link.
	linkPing = time.Second
	// streamLinger is how long a closed stream waits for the other end to close too.
	streamLinger = 5 * time.Second
)

// link is a connection to another agent, on which both open streams. A stream begins with the
// words of a greeting, as a line of JSON, and is then what a connection is after SENTINEL PEER.
type link struct {
	*yamux.Session
	// id and addr are the other agent's.
	id   string
	addr fsm.Addr
	// dialled is set at the end that made the connection.
	dialled bool
	// onlyWay is set once addr could not be dialled.
	onlyWay atomic.Bool
	// wanted is when this agent last had a use for the link.
	wanted atomic.Pointer[time.Time]
}

func newLink(conn net.Conn, id string, addr fsm.Addr, dialled bool) (*link, error) {
	conf := yamux.DefaultConfig()
	conf.KeepAliveInterval, conf.ConnectionWriteTimeout, conf.StreamCloseTimeout = linkPing, rpcTimeout, streamLinger
	conf.LogOutput = io.Discard
	begin := yamux.Server
	if dialled {
		begin = yamux.Client
	}
	session, err := begin(conn, conf)
	if err != nil {
		conn.Close()
		return nil, err
	}
	l := &link{Session: session, id: id, addr: addr, dialled: dialled}
	l.want()
	return l, nil
}

func (l *link) want() { l.wanted.Store(new(time.Now())) }

// open returns a stream whose greeting the other agent has accepted.
func (l *link) open(ctx context.Context, g greeting) (net.Conn, error) {
	words, err := json.Marshal(g.words())
	if err != nil {
		return nil, err
	}
	stream, err := l.OpenStream()
	if err != nil {
		return nil, asSocketError(err)
	}
	conn := &linkStream{Stream: stream}
	if err := greet(ctx, conn, append(words, '\n')); err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

// serve gives the other agent's streams to accept, until the link ends.
func (l *link) serve(accept func(conn net.Conn, words []string)) {
	defer l.Close()
	for {
		stream, err := l.AcceptStream()
		if err != nil {
			return
		}
		go func() {
			conn := &linkStream{Stream: stream}
			words, err := readWords(conn)
			if err != nil {
				conn.Close()
				return
			}
			accept(conn, words)
		}()
	}
}

func readWords(conn net.Conn) (words []string, err error) {
	late := time.AfterFunc(rpcTimeout, func() { conn.Close() })
	defer late.Stop()
	line, err := readLine(conn)
	if err == nil {
		err = json.Unmarshal(line, &words)
	}
	return words, err
}

// linkStream makes a stream behave as a socket does.
type linkStream struct {
	*yamux.Stream
	closed atomic.Bool
}

// Close ends a read that is under way, and never waits. The stream's own does neither.
func (s *linkStream) Close() error {
	if !s.closed.Swap(true) {
		_ = s.SetDeadline(time.Now())
		go s.Stream.Close()
	}
	return nil
}

func (s *linkStream) Read(b []byte) (int, error) {
	if s.closed.Load() {
		return 0, net.ErrClosed
	}
	n, err := s.Stream.Read(b)
	return n, asSocketError(err)
}

func (s *linkStream) Write(b []byte) (int, error) {
	if s.closed.Load() {
		return 0, net.ErrClosed
	}
	n, err := s.Stream.Write(b)
	return n, asSocketError(err)
}

// asSocketError lets callers see that the link has ended, and that a new one is worth a try.
func asSocketError(err error) error {
	if errors.Is(err, yamux.ErrSessionShutdown) || errors.Is(err, yamux.ErrStreamClosed) || errors.Is(err, yamux.ErrConnectionReset) {
		return syscall.ECONNRESET
	}
	return err
}
