package service

import (
	"bytes"
	"fmt"
	"io"
	"os"

	"github.com/coreos/go-systemd/v22/journal"
	"github.com/hashicorp/go-hclog"
)

// prioritized writes to systemd's journal, which reads a priority from the
// start of each line and takes a line without one for information.
type prioritized struct {
	journal  io.Writer
	priority journal.Priority
}

// Write takes whole lines.
func (p prioritized) Write(text []byte) (int, error) {
	var marked []byte
	for line := range bytes.Lines(text) {
		marked = fmt.Appendf(marked, "<%d>%s", p.priority, line)
	}
	if _, err := p.journal.Write(marked); err != nil {
		return 0, err
	}
	return len(text), nil
}

func priorityOf(level hclog.Level) journal.Priority {
	switch level {
	case hclog.Error:
		return journal.PriErr
	case hclog.Warn:
		return journal.PriWarning
	case hclog.Info:
		return journal.PriInfo
	}
	return journal.PriDebug
}

// Errors returns standard error, for whole lines that the journal should file as errors.
func Errors() io.Writer { return standardError(journal.PriErr) }

// Warnings is Errors for warnings.
func Warnings() io.Writer { return standardError(journal.PriWarning) }

func standardError(priority journal.Priority) io.Writer {
	if is, _ := journal.StderrIsJournalStream(); is { // false after an error
		return prioritized{os.Stderr, priority}
	}
	return os.Stderr
}
