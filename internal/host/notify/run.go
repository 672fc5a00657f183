package notify

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"sentineld/fsm"
)

const (
	// starting stands for the pid of a job while its process is created.
	starting = -1
	// exitRetry asks for another try. exitCannotRun is what Redis reports for a failed exec.
	exitRetry     = 1
	exitCannotRun = 2
	// shutdownGrace is how long a running script may go on once the agent stops.
	shutdownGrace = 2 * time.Second
)

// Run starts queued scripts until ctx ends. Then it gives the running ones two
// seconds, kills those that are left, and returns.
func (r *Runner) Run(ctx context.Context) {
	closeInheritedOnExec()
	var running sync.WaitGroup
	defer running.Wait()
	// As a container's first process, the agent inherits whatever a script leaves running.
	adopts, childEnded := os.Getpid() == 1, make(chan os.Signal, 1)
	if adopts {
		signal.Notify(childEnded, syscall.SIGCHLD)
		defer signal.Stop(childEnded)
	}
	for ctx.Err() == nil {
		if adopts {
			r.reapOrphans()
		}
		j, wait := r.claim()
		if j == nil {
			select {
			case <-ctx.Done():
			case <-r.changed:
			case <-childEnded:
			case <-time.After(wait):
			}
		} else if cmd := r.start(j); cmd != nil {
			running.Go(func() { r.finish(j, r.await(ctx, cmd)) })
		}
	}
}

// reapOrphans collects the children that have ended. While a script runs it does nothing, as it
// could take that script's result. Only the goroutine that starts scripts may call it.
func (r *Runner) reapOrphans() {
	if !r.consulting.TryLock() {
		return
	}
	defer r.consulting.Unlock()
	r.mu.Lock()
	busy := slices.ContainsFunc(r.queue, func(j *job) bool { return j.pid != 0 })
	r.mu.Unlock()
	for more := !busy; more; {
		pid, _ := syscall.Wait4(-1, nil, syscall.WNOHANG, nil) // it fails when there is no child
		more = pid > 0
	}
}

// claim takes the oldest job that may start, or says how long to wait for one.
func (r *Runner) claim() (*job, time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	var next *job
	running, wait := 0, time.Hour
	for _, j := range r.queue {
		switch due := time.Until(j.at); {
		case j.pid != 0:
			running++
		case due > 0:
			wait = min(wait, due)
		case next == nil:
			next = j
		}
	}
	if next == nil || running >= maxRunning {
		return nil, wait
	}
	next.pid, next.at = starting, time.Now()
	next.tries++
	return next, 0
}

// start runs the program itself, with no shell, on /dev/null, and in a process
// group of its own so that the time limit reaches its children too.
func (r *Runner) start(j *job) *exec.Cmd {
	cmd := &exec.Cmd{Path: j.args[0], Args: j.args, Dir: r.options.Dir, Env: environment(), SysProcAttr: &syscall.SysProcAttr{Setpgid: true}}
	if err := cmd.Start(); err != nil {
		r.options.Log.Error("cannot run a script: it must be executable, and start with a #! line if it is text", "error", err)
		r.finish(j, result{code: exitCannotRun})
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	j.pid = cmd.Process.Pid
	return cmd
}

// result is how a script ended.
type result struct {
	signal, code int
}

func (r *Runner) await(ctx context.Context, cmd *exec.Cmd) result {
	exited := make(chan struct{})
	go func() {
		defer close(exited)
		_ = cmd.Wait() // ProcessState tells the rest
	}()
	kill := func() { _ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) } // fails only if the group has just ended
	select {
	case <-exited:
	case <-time.After(r.options.Values().Periods.ScriptMaxRuntime):
		kill()
		r.options.Emit(fsm.Event{Type: fsm.EventScriptTimeout, Detail: fmt.Sprintf("%s %d", cmd.Path, cmd.Process.Pid)})
	case <-ctx.Done():
		select {
		case <-exited:
		case <-time.After(shutdownGrace):
			kill()
		}
	}
	<-exited
	if cmd.ProcessState == nil {
		return result{code: exitCannotRun}
	}
	if status, ok := cmd.ProcessState.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		return result{signal: int(status.Signal())}
	}
	return result{code: cmd.ProcessState.ExitCode()}
}

// finish schedules another try, after a delay that doubles, or takes the job off the queue.
func (r *Runner) finish(j *job, end result) {
	r.mu.Lock()
	again := (end.signal != 0 || end.code == exitRetry) && j.tries < maxTries
	if again {
		delay := min(r.options.Values().Periods.ScriptRetryDelay, 30*24*time.Hour)
		j.pid, j.at = 0, time.Now().Add(delay<<(j.tries-1))
	} else {
		r.queue = slices.DeleteFunc(r.queue, func(queued *job) bool { return queued == j })
	}
	r.mu.Unlock()
	r.changed.Ring()
	if !again && end != (result{}) {
		r.options.Emit(fsm.Event{Type: fsm.EventScriptError, Detail: fmt.Sprintf("%s %d %d", j.args[0], end.signal, end.code)})
	}
}

// environment leaves out what lets a process speak to systemd as the agent.
func environment() []string {
	return slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "NOTIFY_SOCKET=") || strings.HasPrefix(variable, "WATCHDOG_")
	})
}

// closeInheritedOnExec keeps scripts from getting the descriptors that the agent
// inherited. Those that Go opens are closed on exec already.
func closeInheritedOnExec() {
	entries, _ := os.ReadDir("/dev/fd") // where it is missing, there is no way to list them
	for _, entry := range entries {
		if fd, err := strconv.Atoi(entry.Name()); err == nil && fd > syscall.Stderr {
			syscall.CloseOnExec(fd)
		}
	}
}
