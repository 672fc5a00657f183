package dial

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"
)

// quickConn reads and writes without telling Go's scheduler, which is safe
// because the descriptor never blocks. If told, the scheduler would wake its monitor
// thread for each probe and heartbeat, at a cost that shows in an idle agent.
type quickConn struct {
	*net.TCPConn
	raw syscall.RawConn
}

// Quick returns conn in a form that costs less for short, rare messages.
func Quick(conn net.Conn) net.Conn {
	if tcp, ok := conn.(*net.TCPConn); ok {
		if raw, err := tcp.SyscallConn(); err == nil {
			return &quickConn{TCPConn: tcp, raw: raw}
		}
	}
	return conn
}

// transfer makes one read or write of b, which must not be empty. wait repeats it once the descriptor is ready.
func transfer(wait func(func(uintptr) bool) error, name string, trap uintptr, b []byte) (int, error) {
	var result struct {
		n     uintptr
		errno syscall.Errno
	}
	err := wait(func(fd uintptr) bool {
		for result.errno = syscall.EINTR; result.errno == syscall.EINTR; {
			result.n, _, result.errno = syscall.RawSyscall(trap, fd, uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)))
		}
		return result.errno != syscall.EAGAIN
	})
	if failed, ok := errors.AsType[*net.OpError](err); ok {
		failed.Op = name
	}
	switch {
	case err != nil:
		return 0, err
	case result.errno != 0:
		return 0, os.NewSyscallError(name, result.errno)
	}
	return int(result.n), nil
}

func (c *quickConn) Read(b []byte) (int, error) {
	if len(b) == 0 {
		return 0, nil
	}
	n, err := transfer(c.raw.Read, "read", syscall.SYS_READ, b)
	if n == 0 && err == nil {
		err = io.EOF
	}
	return n, err
}

func (c *quickConn) Write(b []byte) (written int, err error) {
	for written < len(b) && err == nil {
		var n int
		n, err = transfer(c.raw.Write, "write", syscall.SYS_WRITE, b[written:])
		written += n
	}
	return written, err
}
