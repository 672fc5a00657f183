package rawio

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// ReportUnread asks the kernel to say with each read how much is left, counting
// the end of the stream as a byte. Where it will not, as on a Unix socket,
// Receive never reports the socket drained.
func ReportUnread(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_INQ, 1) }

// Receive reads into b, which must not be empty, and reports whether nothing is left to read.
func Receive(fd uintptr, b []byte) (n int, drained bool, err error) {
	var control struct {
		unix.Cmsghdr
		unread int32
	}
	vector := unix.Iovec{Base: &b[0]}
	vector.SetLen(len(b))
	message := unix.Msghdr{Iov: &vector, Iovlen: 1, Control: (*byte)(unsafe.Pointer(&control))}
	message.SetControllen(int(unsafe.Sizeof(control)))
	count, _, errno := unix.RawSyscall(unix.SYS_RECVMSG, fd, uintptr(unsafe.Pointer(&message)), unix.MSG_DONTWAIT)
	if errno != 0 {
		return 0, false, errno
	}
	return int(count), control.Level == unix.IPPROTO_TCP && control.Type == unix.TCP_CM_INQ && control.unread == 0, nil
}

// Transmit returns how much of b it has written, which is zero after any error.
func Transmit(fd uintptr, b []byte) int {
	const flags = unix.MSG_DONTWAIT | unix.MSG_NOSIGNAL
	count, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, fd, uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)), flags, 0, 0)
	if errno != 0 {
		return 0
	}
	return int(count)
}
