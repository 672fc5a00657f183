package dial

import (
	"syscall"

	"golang.org/x/sys/unix"
)

// limitRetransmission ends a connection whose data the other host has not
// acknowledged for a second. TCP's back-off would otherwise keep it silent for
// long after a partition has healed. A frozen process is not affected: its host acknowledges.
func limitRetransmission(_, _ string, conn syscall.RawConn) error {
	return conn.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(connectTimeout.Milliseconds()))
	})
}
