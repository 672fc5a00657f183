package run

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"syscall"

	"sentineld/internal/serve/api"
)

// signalledBase plus a signal's number is the exit code of a process that it ended, as in a shell.
const signalledBase = 128

// server is the child. It leads a process group, so that a terminal's Ctrl-C reaches only its parent.
type server struct {
	process *os.Process
	// code is set when ended closes.
	code  int
	ended chan struct{}
}

func startServer(cfg Config, role api.Instruction) (*server, error) {
	argv, err := arguments(cfg, role)
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = os.Stdin, os.Stdout, os.Stderr, childAttributes()
	if cfg.Password != "" {
		pipe, err := pipeWith(secrets(cfg.Password))
		if err != nil {
			return nil, err
		}
		defer pipe.Close()
		cmd.ExtraFiles = []*os.File{pipe}
	}
	adoptOrphans()
	s, started := &server{ended: make(chan struct{})}, make(chan error)
	go func() {
		// The kernel kills the child when the thread that forked it ends.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		s.process = cmd.Process
		started <- err
		if err == nil {
			s.reap()
		}
	}()
	if err := <-started; err != nil {
		return nil, fmt.Errorf("cannot run the server: %w", err)
	}
	return s, nil
}

// pipeWith returns the end of a pipe from which text can be read. The text must fit the pipe's buffer.
func pipeWith(text string) (*os.File, error) {
	out, in, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer in.Close()
	if _, err := io.WriteString(in, text); err != nil {
		out.Close()
		return nil, err
	}
	return out, nil
}

// reap collects every child that ends, as a container's first process must, until the server is among them.
func (s *server) reap() {
	defer close(s.ended)
	var status syscall.WaitStatus
	for pid := 0; pid != s.process.Pid; {
		var err error
		pid, err = syscall.Wait4(-1, &status, 0, nil)
		if errors.Is(err, syscall.ECHILD) {
			s.code = 1
			return
		}
	}
	s.code = status.ExitStatus()
	if status.Signaled() {
		s.code = signalledBase + int(status.Signal())
	}
	// A child that is saving holds the server's connections open, and would later overwrite the next server's file.
	_ = syscall.Kill(-s.process.Pid, syscall.SIGKILL) // there is usually none
}

func (s *server) signal(sig syscall.Signal) {
	select {
	case <-s.ended:
	default:
		_ = s.process.Signal(sig) // it may have ended since
	}
}
