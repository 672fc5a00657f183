//go:build !linux

package run

import (
	"os"
	"syscall"
)

// childAttributes cannot tie the server's life to its parent's: only Linux has that.
func childAttributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }

// adoptOrphans leaves them to init.
func adoptOrphans() {}

// lifeline needs Linux too.
func lifeline(int) []*os.File { return nil }

// findRedis finds nothing, so the child is taken for the server.
func findRedis() (pid, group int) { return 0, 0 }

func handles(int, syscall.Signal) bool { return false }
