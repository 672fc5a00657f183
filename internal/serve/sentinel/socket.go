package sentinel

import (
	"errors"
	"io"
	"net"
	"syscall"

	"sentineld/internal/host/rawio"
)

// socket reads and writes a plain connection through its descriptor, which
// never blocks. That allows a write that is only tried, and fewer and cheaper
// system calls. One goroutine may read while one other writes.
type socket struct {
	nc net.Conn
	// raw is nil where the descriptor is not ours to use, as under TLS.
	raw syscall.RawConn
	// attempt writes out and sets written. It is made once, so that no write allocates.
	attempt func(fd uintptr) bool
	out     []byte
	written int
}

func (s *socket) open(nc net.Conn) {
	s.nc = nc
	if plain, ok := nc.(syscall.Conn); ok {
		s.raw, _ = plain.SyscallConn() // fails only for a connection that was never open
	}
	s.attempt = func(fd uintptr) bool {
		s.written = rawio.Transmit(fd, s.out)
		return true
	}
}

// consumer takes n bytes that were read into its last buffer. It returns the
// next buffer, or nil to end the reading, and whether it wrote a reply.
type consumer func(n int) (next []byte, replied bool)

// readLoop reads into buf and calls take, until take or an error ends it.
func (s *socket) readLoop(buf []byte, take consumer) (err error) {
	if s.raw != nil {
		return s.readLoopRaw(buf, take)
	}
	for buf != nil && err == nil {
		var n int
		if n, err = s.nc.Read(buf); n > 0 {
			buf, _ = take(n)
		}
	}
	return err
}

// readLoopRaw saves the read that net.Conn makes only to learn that it must wait.
// The poller reports each change once, and forgets it only between calls of
// RawConn.Read. So within one call it is safe to wait as soon as the kernel
// says that nothing is left, provided that a write has ruled out a reset.
func (s *socket) readLoopRaw(buf []byte, take consumer) error {
	_ = s.raw.Control(rawio.ReportUnread) // on a closed connection, Read fails too
	var failure error
	err := s.raw.Read(func(fd uintptr) (done bool) {
		for buf != nil {
			n, drained, err := rawio.Receive(fd, buf)
			switch {
			case errors.Is(err, syscall.EAGAIN):
				return false
			case err != nil:
				failure = err
				return true
			case n == 0:
				failure = io.EOF
				return true
			}
			var replied bool
			buf, replied = take(n)
			if buf != nil && drained && replied {
				return false
			}
		}
		return true
	})
	return errors.Join(err, failure)
}

// tryWrite writes what the socket takes at once, which may be nothing. It
// ignores errors, because the next write gets them too. b must not be empty.
func (s *socket) tryWrite(b []byte) int {
	s.out, s.written = b, 0
	if s.raw != nil {
		_ = s.raw.Write(s.attempt)
	}
	s.out = nil
	return s.written
}

// write waits until all of b is written, under the connection's deadline.
func (s *socket) write(b []byte) (int, error) {
	n := s.tryWrite(b)
	if n == len(b) {
		return n, nil
	}
	more, err := s.nc.Write(b[n:])
	return n + more, err
}
