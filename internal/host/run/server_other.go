//go:build !linux

package run

import "syscall"

// childAttributes cannot tie the server's life to its parent's: only Linux has that.
func childAttributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }

// adoptOrphans leaves them to init.
func adoptOrphans() {}
