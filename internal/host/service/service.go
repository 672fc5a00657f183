// Package service makes the agent a well-behaved Unix daemon: listeners, log,
// pid file, detaching, and systemd's notify protocol. Of the project it
// may import config and wake.
//
// An agent calls Start, locks its data directory, calls Listen and then Ready,
// runs Watchdog, wraps each SIGHUP in Reload, and ends with Stopping and Close.
package service

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/hashicorp/go-hclog"
	"golang.org/x/sys/unix"

	"sentineld/internal/config"
)

// ErrDetached is returned by Start in the foreground process once the agent is
// running in the background. The caller has nothing left to do but exit with 0.
var ErrDetached = errors.New("the agent runs in the background")

// Process is this process as its supervisor and its operator see it.
type Process struct {
	// Log is the root logger. Those derived from it follow SetLogLevel. Logging never waits for the output.
	Log hclog.Logger

	queue     *logQueue
	stopQueue context.CancelFunc
	output    *output
	pidFile   string
	detached  bool
}

// Start detaches if c says so, opens the log, logs c's warnings, and raises the
// limit on open files. Call it before anything is locked or bound.
func Start(c *config.Config) (*Process, error) {
	p := &Process{queue: newLogQueue(), pidFile: c.PidFile, detached: isDetached()}
	if !p.detached && c.Daemonize && !underSystemd(c) {
		return nil, detach()
	}
	OutliveLogReader()
	var err error
	if p.output, err = openOutput(c.LogFile); err != nil {
		return nil, err
	}
	options := hclog.LoggerOptions{Name: "sentineld", Output: p.queue, JSONFormat: c.LogFormat == "json", JSONEscapeDisabled: true}
	if c.LogFormat == "logfmt" {
		options.Output, options.JSONFormat = logfmt{p.queue}, true
	}
	p.Log = hclog.New(&options)
	p.SetLogLevel(c.LogLevel)
	if err := p.output.addSyslog(c.Syslog); err != nil {
		p.Log.Warn("syslog-enabled has no effect", "error", err)
	}
	var ctx context.Context
	ctx, p.stopQueue = context.WithCancel(context.Background())
	go p.queue.run(ctx, p.output.write, func(dropped int) {
		p.Log.Warn("log lines were dropped, because the log's output was blocked: check its disk, or the program that reads it", "lines", dropped)
	})
	for _, warning := range c.Warnings {
		p.Log.Warn(warning)
	}
	raiseFileLimit(c)
	return p, nil
}

func underSystemd(c *config.Config) bool {
	return (c.Supervised == "systemd" || c.Supervised == "auto") && os.Getenv("NOTIFY_SOCKET") != ""
}

// raiseFileLimit lifts the hard limit, which takes privilege. The Go runtime
// has lifted the soft limit to it already, and the server fits maxclients to the result.
func raiseFileLimit(c *config.Config) {
	const reserve, perMaster = 1024, 8
	want := uint64(c.MaxClients + reserve + perMaster*len(c.Masters))
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err == nil && limit.Cur < want {
		_ = syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: want, Max: max(want, limit.Max)})
	}
}

// SetLogLevel takes a value of [config.Local.LogLevel].
func (p *Process) SetLogLevel(level string) {
	levels := map[string]hclog.Level{
		"debug": hclog.Trace, "verbose": hclog.Debug, "notice": hclog.Info, "warning": hclog.Warn, "nothing": hclog.Off,
	}
	p.Log.SetLevel(levels[level])
}

// Ready writes the pid file and tells systemd, or the foreground process, that
// start-up is over. Call it once the agent listens. It must not wait for a
// group, as the other agents may still be down.
func (p *Process) Ready() {
	if p.pidFile != "" {
		if err := os.WriteFile(p.pidFile, fmt.Appendln(nil, os.Getpid()), 0o644); err != nil {
			p.Log.Warn("running without a pidfile", "error", err)
		}
	}
	p.notify(daemon.SdNotifyReady)
	if p.detached {
		if err := releaseParent(); err != nil {
			p.Log.Warn("cannot let go of the terminal", "error", err)
		}
	}
}

// Status sets the line that "systemctl status" shows.
func (p *Process) Status(text string) { p.notify("STATUS=" + strings.Join(strings.Fields(text), " ")) }

// Reload handles one SIGHUP. It reopens the log file, runs reload, and logs how
// that went. reload should change nothing if it fails.
func (p *Process) Reload(reload func() error) {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // this clock always exists
	p.notify(fmt.Sprintf("%s\nMONOTONIC_USEC=%d", daemon.SdNotifyReloading, now.Nano()/1000))
	defer p.notify(daemon.SdNotifyReady)
	p.FlushLog()
	if err := p.output.reopen(); err != nil {
		p.Log.Error("keeping the old log file", "error", err)
	}
	if err := reload(); err != nil {
		p.Log.Error("reload failed, and nothing has changed", "error", err)
		return
	}
	p.Log.Info("configuration reloaded")
}

// Watchdog feeds systemd's watchdog until ctx ends, or returns at once if there
// is none. It calls probe first each time, so a probe that hangs on a deadlock
// gets the agent restarted. probe must not depend on other agents.
func (p *Process) Watchdog(ctx context.Context, probe func()) {
	limit, err := daemon.SdWatchdogEnabled(false)
	if err != nil {
		p.Log.Warn("cannot feed systemd's watchdog", "error", err)
	}
	if limit == 0 {
		return
	}
	for tick := time.Tick(limit / 3); ; {
		probe()
		p.notify(daemon.SdNotifyWatchdog)
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
	}
}

// Stopping tells systemd that the agent has begun to shut down.
func (p *Process) Stopping() { p.notify(daemon.SdNotifyStopping) }

// Close removes the pid file, if it is this process's, and closes the log.
func (p *Process) Close() {
	if pid, err := os.ReadFile(p.pidFile); err == nil && strings.TrimSpace(string(pid)) == strconv.Itoa(os.Getpid()) {
		if err := os.Remove(p.pidFile); err != nil {
			p.Log.Warn("cannot remove the pidfile", "error", err)
		}
	}
	flushed := p.queue.flush()
	p.stopQueue()
	if flushed {
		p.output.close()
	}
}

// FlushLog waits until all that was logged is written, or for two seconds if the output is blocked.
func (p *Process) FlushLog() { p.queue.flush() }

func (p *Process) notify(state string) {
	if _, err := daemon.SdNotify(false, state); err != nil {
		p.Log.Warn("cannot notify systemd", "error", err)
	}
}
