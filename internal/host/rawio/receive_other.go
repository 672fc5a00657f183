//go:build !linux

package rawio

import "syscall"

// ReportUnread does nothing. Only Linux says how much input is left, so Receive never reports a socket drained.
func ReportUnread(uintptr) {}

// Receive reads into b, which must not be empty, and reports whether nothing is left to read.
func Receive(fd uintptr, b []byte) (n int, drained bool, err error) {
	n, err = syscall.Read(int(fd), b)
	return n, false, err
}

// Transmit returns how much of b it has written, which is zero after any error.
func Transmit(fd uintptr, b []byte) int {
	n, _ := syscall.Write(int(fd), b)
	return max(n, 0)
}
