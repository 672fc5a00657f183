package proxy

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// maxRecord is the most that one TLS record holds.
const maxRecord = 16 << 10

// socket is a connection that never blocks, in TLS or not. Go's own poller no longer knows it.
type socket struct {
	fd int
	// readable and writable are set by the poller, and cleared by the call that finds the socket empty or full.
	readable, writable bool
	// hungUp is set once the other side has closed, even if its last bytes have not been read.
	hungUp bool
	// wake is called when the poller has news.
	wake func()

	secure *tls.Conn
	// decrypted is set while secure may hold input that the poller cannot see.
	decrypted bool
	// encrypted is the end of a record that the socket has not taken yet.
	encrypted []byte
}

// newSocket takes a TCP connection over, and closes conn in any case.
func newSocket(conn net.Conn) (*socket, error) {
	defer conn.Close()
	tcp, ok := conn.(syscall.Conn)
	if !ok {
		return nil, fmt.Errorf("a %T has no descriptor", conn)
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return nil, err
	}
	s := &socket{writable: true}
	var dupErr error
	err = raw.Control(func(fd uintptr) { s.fd, dupErr = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	if err != nil || dupErr != nil {
		return nil, errors.Join(err, dupErr)
	}
	return s, nil
}

// newSecureSocket is newSocket after a handshake, which blocks. side is tls.Client or tls.Server.
func newSecureSocket(ctx context.Context, conn net.Conn, side func(net.Conn, *tls.Config) *tls.Conn, conf *tls.Config, turn chan struct{}) (*socket, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTime)
	defer cancel()
	t := &transport{Conn: conn, turn: turn}
	secure := side(t, conf)
	turn <- struct{}{}
	err := secure.HandshakeContext(ctx)
	<-turn
	if err != nil {
		conn.Close()
		return nil, fmt.Errorf("TLS handshake: %w", err)
	}
	s, err := newSocket(conn)
	if err != nil {
		return nil, err
	}
	t.socket, s.secure, s.decrypted = s, secure, true
	return s, nil
}

// transport is what TLS runs on: Conn for the handshake, and then the socket.
type transport struct {
	net.Conn
	socket *socket
	// turn is held by the handshake that is computing, so that a flood of them takes one core at most.
	turn chan struct{}
}

func (t *transport) Read(b []byte) (int, error) {
	if t.socket == nil {
		return t.outOfTurn(t.Conn.Read, b)
	}
	n, err := t.socket.readPlain(b)
	if n == 0 && err == nil {
		return 0, unix.EAGAIN // TLS can go on after a temporary error
	}
	return n, err
}

// Write takes all of b, because TLS cannot go on after a short write.
func (t *transport) Write(b []byte) (int, error) {
	s := t.socket
	if s == nil {
		return t.outOfTurn(t.Conn.Write, b)
	}
	if len(s.encrypted) > 2*maxRecord {
		return 0, errors.New("the other side asks for TLS records and does not read them")
	}
	var n int
	var err error
	if len(s.encrypted) == 0 {
		n, err = s.writePlain(b)
	}
	s.encrypted = append(s.encrypted, b[n:]...)
	return len(b), err
}

func (t *transport) outOfTurn(transfer func([]byte) (int, error), b []byte) (int, error) {
	<-t.turn
	defer func() { t.turn <- struct{}{} }()
	return transfer(b)
}

func (s *socket) hasInput() bool { return s.readable || s.decrypted }

// flushed reports whether the kernel has all that write has taken.
func (s *socket) flushed() bool { return len(s.encrypted) == 0 }

// read returns 0 and no error if there is nothing to read now. It may return bytes together with an error.
func (s *socket) read(b []byte) (total int, err error) {
	if s.secure == nil {
		return s.readPlain(b)
	}
	for total < len(b) && err == nil {
		var n int
		n, err = s.secure.Read(b[total:])
		total += n
	}
	s.decrypted = err == nil
	if errors.Is(err, unix.EAGAIN) {
		return total, nil
	}
	return total, err
}

func (s *socket) readPlain(b []byte) (int, error) {
	if !s.readable {
		return 0, nil
	}
	n, errno := receive(s.fd, b)
	switch {
	case errno == unix.EINTR:
		return s.readPlain(b)
	case errno == unix.EAGAIN:
		s.readable = false
		return 0, nil
	case errno != 0:
		return 0, errno
	case n == 0:
		return 0, io.EOF
	}
	// A short read has emptied the socket, which saves the call that would find it empty.
	s.readable = n == len(b) || s.hungUp
	return n, nil
}

// write takes as much of b as it can now. With an empty b it only sends what is left of a TLS record.
func (s *socket) write(b []byte) (total int, err error) {
	if s.secure == nil {
		return s.writePlain(b)
	}
	n, err := s.writePlain(s.encrypted)
	s.encrypted = s.encrypted[n:]
	if s.flushed() {
		s.encrypted = nil
	}
	for total < len(b) && s.flushed() && err == nil {
		n, err = s.secure.Write(b[total:min(total+maxRecord, len(b))])
		total += n
	}
	return total, err
}

func (s *socket) writePlain(b []byte) (total int, err error) {
	for s.writable && total < len(b) {
		switch n, errno := transmit(s.fd, b[total:]); errno {
		case 0:
			total += n
		case unix.EAGAIN:
			s.writable = false
		case unix.EINTR:
		default:
			return total, errno
		}
	}
	return total, nil
}

// endOutput tells the other side that nothing more will come. An error shows in the next read.
func (s *socket) endOutput() {
	if s.secure != nil {
		_ = s.secure.CloseWrite()
	}
	_ = unix.Shutdown(s.fd, unix.SHUT_WR)
}

// reset makes close drop what the other host has not received, so that it is not delivered long after it was given up.
// It also frees the local port at once, which would otherwise stay taken for a minute.
func (s *socket) reset() {
	_ = unix.SetsockoptLinger(s.fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1})
}

func (s *socket) localPort() int {
	switch addr, _ := unix.Getsockname(s.fd); addr := addr.(type) {
	case *unix.SockaddrInet4:
		return addr.Port
	case *unix.SockaddrInet6:
		return addr.Port
	}
	return 0
}

func (s *socket) close() { _ = unix.Close(s.fd) }
