package dial

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"syscall"

	"sentineld/internal/host/rawio"
)

// quickConn reads and writes without telling Go's scheduler, which is safe
// because the descriptor never blocks. If told, the scheduler would wake its monitor
// thread for each probe and heartbeat, at a cost that shows in an idle agent.
type quickConn struct {
	*net.TCPConn
	raw              syscall.RawConn
	reading, writing transfer
}

// Quick returns conn in a form that costs less for short, rare messages.
func Quick(conn net.Conn) net.Conn {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return conn
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return conn
	}
	c := &quickConn{TCPConn: tcp, raw: raw, reading: transfer{move: rawio.Read}, writing: transfer{move: rawio.Write}}
	c.reading.try, c.writing.try = c.reading.call, c.writing.call
	return c
}

// transfer is the read or the write under way. It is kept with the connection, so that neither allocates.
type transfer struct {
	mu   sync.Mutex
	move func(fd uintptr, b []byte) (int, syscall.Errno)
	try  func(fd uintptr) bool

	buffer []byte
	n      int
	errno  syscall.Errno
}

// call reports false if the descriptor is not ready.
func (t *transfer) call(fd uintptr) bool {
	t.n, t.errno = t.move(fd, t.buffer)
	return t.errno != syscall.EAGAIN
}

// do makes one read or write of b, which must not be empty. wait repeats it once the descriptor is ready.
func (t *transfer) do(wait func(func(uintptr) bool) error, name string, b []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.buffer = b
	err := wait(t.try)
	t.buffer = nil
	if failed, ok := errors.AsType[*net.OpError](err); ok {
		failed.Op = name
	}
	switch {
	case err != nil:
		return 0, err
	case t.errno != 0:
		return 0, os.NewSyscallError(name, t.errno)
	}
	return t.n, nil
}

func (c *quickConn) Read(b []byte) (int, error) {
	if len(b) == 0 {
		return 0, nil
	}
	n, err := c.reading.do(c.raw.Read, "read", b)
	if n == 0 && err == nil {
		err = io.EOF
	}
	return n, err
}

func (c *quickConn) Write(b []byte) (written int, err error) {
	for written < len(b) && err == nil {
		var n int
		n, err = c.writing.do(c.raw.Write, "write", b[written:])
		written += n
	}
	return written, err
}
