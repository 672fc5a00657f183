//go:build !linux

package harness

import "syscall"

// childAttr gives a child its own process group. Only Linux can tie it to its parent's life.
func childAttr() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true}
}
