package service

import (
	"fmt"
	"log/syslog"
	"os"
	"runtime/debug"
	"sync"

	"github.com/coreos/go-systemd/v22/journal"
	"github.com/hashicorp/go-hclog"

	"sentineld/internal/config"
)

// output is where log lines go: a file or standard output, and perhaps syslog.
type output struct {
	path string
	// toJournal is set when the lines go to standard output, and that leads to systemd's journal.
	toJournal bool

	mu     sync.Mutex
	file   *os.File
	syslog *syslog.Writer
}

func openOutput(path string) (*output, error) {
	o := &output{path: path, file: os.Stdout}
	if path == "/dev/stdout" { // which cannot be opened when it is a socket, as under systemd
		o.path = ""
	}
	if o.path == "" {
		o.toJournal, _ = journal.StdoutIsJournalStream() // false after an error
	}
	return o, o.reopen()
}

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
	o.mu.Lock()
	defer o.mu.Unlock()
	o.closeFile()
	o.file = file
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

// Write implements io.Writer.
func (o *output) Write(line []byte) (int, error) { return o.LevelWrite(hclog.Info, line) }

// LevelWrite implements hclog.LevelWriter.
func (o *output) LevelWrite(level hclog.Level, line []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.syslog != nil {
		send := o.syslog.Debug
		switch level {
		case hclog.Info:
			send = o.syslog.Notice
		case hclog.Warn:
			send = o.syslog.Warning
		case hclog.Error:
			send = o.syslog.Err
		}
		_ = send(string(line)) // the file still gets the line
	}
	if o.toJournal {
		return prioritized{o.file, priorityOf(level)}.Write(line)
	}
	return o.file.Write(line)
}

func (o *output) closeFile() {
	if o.file != os.Stdout {
		o.file.Close()
	}
}

func (o *output) close() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.closeFile()
	if o.syslog != nil {
		o.syslog.Close()
		o.syslog = nil
	}
}
