package harness

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"
)

// Process is a child that can be started many times. Its output goes to one log.
type Process struct {
	// LogFile collects standard output and standard error of every run.
	LogFile string

	t      T
	mu     sync.Mutex
	life   *life
	frozen bool
}

// life is one run of a process. code is set when done closes.
type life struct {
	pid  int
	code int
	done chan struct{}
}

// Spawn starts any program, with env added to its environment. It is killed when the test ends.
func Spawn(t T, env []string, argv ...string) *Process {
	t.Helper()
	dir := Dir(t)
	p := newProcess(t, filepath.Join(dir, filepath.Base(argv[0])+".log"))
	p.launch(dir, env, argv)
	return p
}

func newProcess(t T, logFile string) *Process {
	p := &Process{t: t, LogFile: logFile}
	t.Cleanup(func() {
		p.Kill()
		checkCrash(t, logFile, p.Log())
	})
	return p
}

// checkCrash fails the test if a Go program's output holds a panic or a race report.
func checkCrash(t T, source, output string) {
	t.Helper()
	if at := regexp.MustCompile(`(?m)^(WARNING: DATA RACE|panic: |fatal error: )`).FindStringIndex(output); at != nil {
		t.Errorf("%s:\n%.6000s", source, output[at[0]:])
	}
}

// environ keeps the caller's own settings for sentineld and systemd away from a child.
func environ(extra []string) []string {
	return append(slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "SENTINELD_") || strings.HasPrefix(v, "NOTIFY_SOCKET=") || strings.HasPrefix(v, "WATCHDOG_")
	}), extra...)
}

func (p *Process) launch(dir string, env, argv []string) {
	p.t.Helper()
	if p.Running() {
		p.t.Fatalf("the process of %s is running already", p.LogFile)
	}
	log, err := os.OpenFile(p.LogFile, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	Must(p.t, err)
	defer log.Close()
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = dir, environ(env), log, log, childAttr()
	l := &life{done: make(chan struct{})}
	started := make(chan error)
	go func() {
		// The kernel kills the child when the thread that forked it ends.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		started <- err
		if err == nil {
			_ = cmd.Wait() // the exit code tells the same
			l.code = cmd.ProcessState.ExitCode()
			close(l.done)
		}
	}()
	Must(p.t, <-started)
	l.pid = cmd.Process.Pid
	p.mu.Lock()
	defer p.mu.Unlock()
	p.life, p.frozen = l, false
}

func (p *Process) current() *life {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.life
}

// PID returns the ID of the latest run, or 0 before the first.
func (p *Process) PID() int {
	if l := p.current(); l != nil {
		return l.pid
	}
	return 0
}

// Running reports whether the process exists, frozen or not.
func (p *Process) Running() bool {
	l := p.current()
	if l == nil {
		return false
	}
	select {
	case <-l.done:
		return false
	default:
		return true
	}
}

// Live reports whether the process runs and is not frozen.
func (p *Process) Live() bool {
	running := p.Running()
	p.mu.Lock()
	defer p.mu.Unlock()
	return running && !p.frozen
}

// Signal sends sig, if the process runs.
func (p *Process) Signal(sig syscall.Signal) {
	if p.Running() {
		_ = syscall.Kill(p.PID(), sig) // it may have ended since
	}
}

// Kill ends the process and its children with SIGKILL, and waits for that.
func (p *Process) Kill() {
	if p.Running() {
		_ = syscall.Kill(-p.PID(), syscall.SIGKILL) // it may have ended since
		<-p.current().done
	}
}

// Stop sends SIGTERM and returns the exit code.
func (p *Process) Stop() int {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	p.Thaw()
	return p.Wait()
}

// Wait waits for the process to end. It returns the exit code, or -1 after a fatal signal.
func (p *Process) Wait() int {
	p.t.Helper()
	l := p.current()
	if l == nil {
		p.t.Fatalf("the process of %s was never started", p.LogFile)
		return -1
	}
	select {
	case <-l.done:
	case <-time.After(Patience):
		p.t.Fatalf("waited %v for the process of %s to end", Patience, p.LogFile)
	}
	return l.code
}

// Freeze suspends the process with SIGSTOP.
func (p *Process) Freeze() { p.suspend(true, syscall.SIGSTOP) }

// Thaw lets a frozen process go on.
func (p *Process) Thaw() { p.suspend(false, syscall.SIGCONT) }

func (p *Process) suspend(frozen bool, sig syscall.Signal) {
	p.Signal(sig)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.frozen = frozen
}

// Log returns all that the process has printed.
func (p *Process) Log() string {
	text, _ := os.ReadFile(p.LogFile) // there is none before the first start
	return string(text)
}

// WaitLog waits until the process has printed text.
func (p *Process) WaitLog(text string) {
	p.t.Helper()
	Until(p.t, "`"+text+"` in "+p.LogFile, func() bool { return strings.Contains(p.Log(), text) })
}

// Children returns the children of a process, on Linux. That of `sentineld run` is its server.
func Children(parent int) (pids []int) {
	files, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", parent)) // the pattern is well formed
	for _, file := range files {
		children, _ := os.ReadFile(file) // the thread may have ended
		for child := range strings.FieldsSeq(string(children)) {
			if pid, err := strconv.Atoi(child); err == nil {
				pids = append(pids, pid)
			}
		}
	}
	return pids
}
