package service

import (
	"errors"
	"fmt"
	"log/syslog"
	"os"
	"os/signal"
	"runtime/debug"
	"sync/atomic"
	"syscall"

	"github.com/coreos/go-systemd/v22/journal"
	"github.com/hashicorp/go-hclog"

	"sentineld/internal/config"
)

// output is where log lines go: a file or standard output, and perhaps syslog.
type output struct {
	path string
	// toJournal is set when the lines go to standard output, and that leads to systemd's journal.
	toJournal bool

	file   atomic.Pointer[os.File]
	syslog *syslog.Writer
}

func openOutput(path string) (*output, error) {
	o := &output{path: path}
	o.file.Store(os.Stdout)
	if path == "/dev/stdout" { // which cannot be opened when it is a socket, as under systemd
		o.path = ""
	}
	if o.path == "" {
		o.toJournal, _ = journal.StdoutIsJournalStream() // false after an error
	}
	return o, o.reopen()
}

// OutliveLogReader keeps the process going when standard output or standard error is a pipe that
// nobody reads any more. Go would end it, also if it was started with SIGPIPE ignored.
// The signal is caught rather than ignored, so that children start with its default.
func OutliveLogReader() { signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) }

// reopen starts on a new file if the old one was rotated away.
func (o *output) reopen() error {
	if o.path == "" {
		return nil
	}
	file, err := os.OpenFile(o.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o640)
	if err != nil {
		return fmt.Errorf(`logfile: %w: name a file that this user can write, or "" for standard output`, err)
	}
	_ = debug.SetCrashOutput(file, debug.CrashOptions{}) // failing that, a panic still goes to standard error
	closeFile(o.file.Swap(file))
	return nil
}

func (o *output) addSyslog(c config.Syslog) (err error) {
	if !c.Enabled {
		return nil
	}
	facilities := map[string]syslog.Priority{
		"user": syslog.LOG_USER, "local0": syslog.LOG_LOCAL0, "local1": syslog.LOG_LOCAL1, "local2": syslog.LOG_LOCAL2, "local3": syslog.LOG_LOCAL3,
		"local4": syslog.LOG_LOCAL4, "local5": syslog.LOG_LOCAL5, "local6": syslog.LOG_LOCAL6, "local7": syslog.LOG_LOCAL7,
	}
	o.syslog, err = syslog.New(facilities[c.Facility], c.Ident)
	return err
}

// write may block. A line that cannot be written is lost, as there is nowhere to report that.
func (o *output) write(line logLine) {
	if o.syslog != nil {
		send := o.syslog.Debug
		switch line.level {
		case hclog.Info:
			send = o.syslog.Notice
		case hclog.Warn:
			send = o.syslog.Warning
		case hclog.Error:
			send = o.syslog.Err
		}
		_ = send(string(line.text)) // the file still gets the line
	}
	if o.toJournal {
		_, _ = prioritized{os.Stdout, priorityOf(line.level)}.Write(line.text)
	} else if _, err := o.file.Load().Write(line.text); errors.Is(err, os.ErrClosed) {
		_, _ = o.file.Load().Write(line.text) // reopen has just replaced the file
	}
}

func closeFile(file *os.File) {
	if file != os.Stdout {
		file.Close()
	}
}

// close must not be called while a write is blocked.
func (o *output) close() {
	closeFile(o.file.Load())
	if o.syslog != nil {
		o.syslog.Close()
	}
}
