package service

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// Go cannot fork, so the program starts itself again with detachedVariable set.
// The child's standard error is a pipe to the parent until it sends readyMark:
// an error at start-up reaches the terminal and the exit code.
const (
	detachedVariable = "_SENTINELD_DETACHED"
	readyMark        = "\x00"
)

// isDetached reports, once, whether this process is the child.
func isDetached() bool {
	defer os.Unsetenv(detachedVariable)
	return os.Getenv(detachedVariable) != ""
}

// detach returns ErrDetached when the child is ready, or else the child's error.
func detach() error {
	program, err := os.Executable()
	if err != nil {
		return fmt.Errorf("daemonize: %w", err)
	}
	child := &exec.Cmd{Path: program, Args: os.Args, Env: append(os.Environ(), detachedVariable+"=1"), SysProcAttr: &syscall.SysProcAttr{Setsid: true}}
	pipe, err := child.StderrPipe()
	if err == nil {
		err = child.Start()
	}
	if err != nil {
		return fmt.Errorf("daemonize: %w", err)
	}
	said, err := io.ReadAll(pipe)
	if strings.Contains(string(said), readyMark) {
		return ErrDetached
	}
	err = errors.Join(err, child.Wait())
	if message := strings.TrimSpace(strings.TrimPrefix(string(said), "sentineld: ")); message != "" {
		return errors.New(message)
	}
	return errors.Join(errors.New("the agent ended before it was ready"), err)
}

// releaseParent swaps /dev/null in before it writes, because Go ends a process
// whose standard error breaks, and the parent may be gone.
func releaseParent() error {
	fd, err := unix.FcntlInt(uintptr(syscall.Stderr), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return err
	}
	parent := os.NewFile(uintptr(fd), "pipe to the parent")
	defer parent.Close()
	null, err := os.OpenFile(os.DevNull, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer null.Close()
	if err := unix.Dup2(int(null.Fd()), syscall.Stderr); err != nil {
		return err
	}
	_, err = parent.WriteString(readyMark)
	return err
}
