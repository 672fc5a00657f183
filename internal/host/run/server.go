package run

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"sync"
	"syscall"
	"time"

	"sentineld/internal/serve/api"
	"sentineld/internal/wake"
)

// signalledBase plus a signal's number is the exit code of a process that it ended, as in a shell.
const signalledBase = 128

const (
	// wrapperTime is how long a wrapper has to pass SIGTERM on, and to end after the server.
	wrapperTime = 2 * time.Second
	endPoll     = 10 * time.Millisecond
)

// server is the child, which is Redis or a wrapper that starts it. It leads a process group, so
// that a terminal's Ctrl-C reaches only its parent.
type server struct {
	child *os.Process
	// code is set when ended closes. That is when both the child and Redis have ended.
	code  int
	ended chan struct{}

	mu sync.Mutex
	// redis is nil until it has been found. It may be the child.
	redis *os.Process
	// lifelines kill the child's process group and that of Redis when they are closed.
	lifelines []*os.File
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
		s.child = cmd.Process
		if err == nil {
			s.lifelines = lifeline(s.child.Pid)
		}
		started <- err
		if err == nil {
			s.reap()
		}
	}()
	if err := <-started; err != nil {
		return nil, fmt.Errorf("cannot run the server: %w", err)
	}
	go s.awaitRedis()
	return s, nil
}

// pipeWith returns the end of a pipe from which text can be read. The text must fit the pipe's buffer.
func pipeWith(text string) (*os.File, error) {
	out, in, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer in.Close()
	// A server that has changed its user must be able to open it. No path leads to a pipe but
	// through the descriptors of a process that has it.
	_ = out.Chmod(0o444) // where that fails, pipes have no owner
	if _, err := io.WriteString(in, text); err != nil {
		out.Close()
		return nil, err
	}
	return out, nil
}

// awaitRedis looks for Redis until it is found, so that it dies with this process even if a
// wrapper has put it into another process group.
func (s *server) awaitRedis() {
	for pause := 2 * endPoll; s.findRedis() == nil; pause = min(2*pause, time.Minute) {
		select {
		case <-s.ended:
			return
		case <-time.After(pause):
		}
	}
}

// findRedis returns the Redis process, or nil if none is known to run.
func (s *server) findRedis() *os.Process {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.redis != nil && exists(s.redis) {
		return s.redis
	}
	s.redis = nil
	if pid, group := findRedis(); pid != 0 {
		s.redis, _ = os.FindProcess(pid) // it never fails on Unix
		if group != s.child.Pid {
			s.lifelines = append(s.lifelines, lifeline(group)...)
		}
	}
	return s.redis
}

func exists(p *os.Process) bool { return !errors.Is(p.Signal(syscall.Signal(0)), os.ErrProcessDone) }

// reap collects every child that ends, as a container's first process must, until the child and
// Redis are gone. The code is that of Redis if that has outlived its wrapper.
func (s *server) reap() {
	defer close(s.ended)
	s.code, _ = reapUntil(s.child.Pid, 0)
	if redis := s.findRedis(); redis != nil {
		// Its parent may be another wrapper, and then this process is not told of its end.
		for gone := false; !gone; time.Sleep(endPoll) {
			gone = !exists(redis)
			if code, ok := reapUntil(redis.Pid, syscall.WNOHANG); ok {
				s.code, gone = code, true
			}
		}
	}
	// A child that is saving holds the server's connections open, and would later overwrite the next server's file.
	_ = syscall.Kill(-s.child.Pid, syscall.SIGKILL) // there is usually none
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, line := range s.lifelines {
		line.Close()
	}
}

// reapUntil collects children until one is the wanted process, and returns its exit code.
// It gives up when there is none to collect.
func reapUntil(wanted, options int) (code int, ok bool) {
	for {
		var status syscall.WaitStatus
		switch pid, err := syscall.Wait4(-1, &status, options, nil); {
		case pid == wanted && status.Signaled():
			return signalledBase + int(status.Signal()), true
		case pid == wanted:
			return status.ExitStatus(), true
		case pid == 0 || errors.Is(err, syscall.ECHILD):
			return 1, false
		}
	}
}

// signal sends sig to Redis, unless a wrapper has asked for it. Any other wrapper would only die
// of it. It reports whether Redis itself was sent the signal.
func (s *server) signal(sig syscall.Signal) (direct bool) {
	redis := s.findRedis()
	if redis != nil && !handles(s.child.Pid, sig) && redis.Signal(sig) == nil {
		return true
	}
	_ = s.child.Signal(sig) // it may have ended
	return redis != nil && redis.Pid == s.child.Pid
}

// stop has Redis shut down, and then its wrapper. It returns when ctx ends.
func (s *server) stop(ctx context.Context) {
	defer func() { <-ctx.Done() }()
	if !s.signal(syscall.SIGTERM) {
		for start := time.Now(); exists(s.child) && time.Since(start) < wrapperTime; {
			if !wake.Sleep(ctx, endPoll, nil) {
				return
			}
		}
		if redis := s.findRedis(); redis != nil {
			_ = redis.Signal(syscall.SIGTERM) // a second one does no harm
		}
	}
	for redis := s.findRedis(); redis != nil && exists(redis); {
		if !wake.Sleep(ctx, endPoll, nil) {
			return
		}
	}
	// A wrapper that is still there then may have started Redis again.
	if wake.Sleep(ctx, wrapperTime, nil) {
		_ = s.child.Signal(syscall.SIGTERM) // it may have ended
		if redis := s.findRedis(); redis != nil {
			_ = redis.Signal(syscall.SIGTERM)
		}
	}
}
