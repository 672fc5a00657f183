package rawio

import (
	"syscall"
	"unsafe"
)

// Read makes one read into b, which must not be empty.
func Read(fd uintptr, b []byte) (int, syscall.Errno) { return transfer(syscall.SYS_READ, fd, b) }

// Write makes one write of b, which must not be empty.
func Write(fd uintptr, b []byte) (int, syscall.Errno) { return transfer(syscall.SYS_WRITE, fd, b) }

func transfer(trap, fd uintptr, b []byte) (int, syscall.Errno) {
	for {
		if n, _, errno := syscall.RawSyscall(trap, fd, uintptr(unsafe.Pointer(&b[0])), uintptr(len(b))); errno != syscall.EINTR {
			return int(n), errno
		}
	}
}
