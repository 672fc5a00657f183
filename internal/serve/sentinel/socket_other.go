//go:build !linux

package sentinel

import "syscall"

// Only Linux says how much input is left, so receive never reports a socket drained.
func reportUnread(uintptr) {}

func receive(fd uintptr, b []byte) (n int, drained bool, err error) {
	n, err = syscall.Read(int(fd), b)
	return n, false, err
}

// transmit returns zero after any error.
func transmit(fd uintptr, b []byte) int {
	n, _ := syscall.Write(int(fd), b)
	return max(n, 0)
}
