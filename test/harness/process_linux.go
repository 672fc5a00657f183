package harness

import "syscall"

// childAttr gives a child its own process group, and has the kernel kill it with its parent.
func childAttr() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
