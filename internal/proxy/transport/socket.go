// Package transport is the proxy's lowest layer: sockets that never block, in TLS or not, and a
// Poller for them. It knows nothing of Redis. Of the project it may import rawio.
package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// handshakeTime bounds a TLS handshake.
const handshakeTime = 5 * time.Second

// maxRecord is the most that one TLS record holds.
const maxRecord = 16 << 10

// Socket is a connection that never blocks, in TLS or not. Go's own poller no longer knows it.
type Socket struct {
	fd int
	// readable and writable are set by the poller, and cleared by the call that finds the socket empty or full.
	readable, writable bool
	// HungUp is set once the other side has closed, even if its last bytes have not been read.
	HungUp bool
	// Wake is called when the poller has news.
	Wake func()

	secure *tls.Conn
	// decrypted is set while secure may hold input that the poller cannot see.
	decrypted bool
	// encrypted is the end of a record that the socket has not taken yet.
	encrypted []byte
}

// NewSocket takes a TCP connection over, and closes conn in any case.
func NewSocket(conn net.Conn) (*Socket, error) {
	defer conn.Close()
	tcp, ok := conn.(syscall.Conn)
	if !ok {
		return nil, fmt.Errorf("a %T has no descriptor", conn)
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return nil, err
	}
	s := &Socket{writable: true}
	var dupErr error
	err = raw.Control(func(fd uintptr) { s.fd, dupErr = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	if err != nil || dupErr != nil {
		return nil, errors.Join(err, dupErr)
	}
	return s, nil
}

// NewSecureSocket is NewSocket after a handshake, which blocks. side is tls.Client or tls.Server.
func NewSecureSocket(ctx context.Context, conn net.Conn, side func(net.Conn, *tls.Config) *tls.Conn, conf *tls.Config, turn chan struct{}) (*Socket, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTime)
	defer cancel()
	t := &carrier{Conn: conn, turn: turn}
	secure := side(t, conf)
	turn <- struct{}{}
	err := secure.HandshakeContext(ctx)
	<-turn
	if err != nil {
		conn.Close()
		return nil, fmt.Errorf("TLS handshake: %w", err)
	}
	s, err := NewSocket(conn)
	if err != nil {
		return nil, err
	}
	t.socket, s.secure, s.decrypted = s, secure, true
	return s, nil
}

// carrier is what TLS runs on: Conn for the handshake, and then the socket.
type carrier struct {
	net.Conn
	socket *Socket
	// turn is held by the handshake that is computing, so that a flood of them takes one core at most.
	turn chan struct{}
}

func (t *carrier) Read(b []byte) (int, error) {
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
func (t *carrier) Write(b []byte) (int, error) {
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

func (t *carrier) outOfTurn(transfer func([]byte) (int, error), b []byte) (int, error) {
	<-t.turn
	defer func() { t.turn <- struct{}{} }()
	return transfer(b)
}

// Secure reports whether the connection is in TLS, and Certified whether the other side has shown a valid certificate.
func (s *Socket) Secure() bool { return s.secure != nil }
func (s *Socket) Certified() bool {
	return s.Secure() && len(s.secure.ConnectionState().VerifiedChains) > 0
}

// IsRefusal reports whether one side has turned the other's certificate down, as it would again.
func IsRefusal(err error) bool {
	var alert *net.OpError
	var untrusted *tls.CertificateVerificationError
	return errors.As(err, &untrusted) || errors.As(err, &alert) && alert.Op == "remote error"
}

func (s *Socket) HasInput() bool { return s.readable || s.decrypted }

// Flushed reports whether the kernel has all that write has taken.
func (s *Socket) Flushed() bool { return len(s.encrypted) == 0 }

// Read returns 0 and no error if there is nothing to read now. It may return bytes together with an error.
func (s *Socket) Read(b []byte) (total int, err error) {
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

func (s *Socket) readPlain(b []byte) (int, error) {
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
	s.readable = n == len(b) || s.HungUp
	return n, nil
}

// Write takes as much of b as it can now. With an empty b it only sends what is left of a TLS record.
func (s *Socket) Write(b []byte) (total int, err error) {
	if s.secure == nil {
		return s.writePlain(b)
	}
	n, err := s.writePlain(s.encrypted)
	s.encrypted = s.encrypted[n:]
	if s.Flushed() {
		s.encrypted = nil
	}
	for total < len(b) && s.Flushed() && err == nil {
		n, err = s.secure.Write(b[total:min(total+maxRecord, len(b))])
		total += n
	}
	return total, err
}

func (s *Socket) writePlain(b []byte) (total int, err error) {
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

// EndOutput tells the other side that nothing more will come. An error shows in the next read.
func (s *Socket) EndOutput() {
	if s.secure != nil {
		_ = s.secure.CloseWrite()
	}
	_ = unix.Shutdown(s.fd, unix.SHUT_WR)
}

// Reset makes close drop what the other host has not received, so that it is not delivered long after it was given up.
// It also frees the local port at once, which would otherwise stay taken for a minute.
func (s *Socket) Reset() {
	_ = unix.SetsockoptLinger(s.fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1})
}

func (s *Socket) LocalPort() int {
	switch addr, _ := unix.Getsockname(s.fd); addr := addr.(type) {
	case *unix.SockaddrInet4:
		return addr.Port
	case *unix.SockaddrInet6:
		return addr.Port
	}
	return 0
}

func (s *Socket) Close() { _ = unix.Close(s.fd) }
