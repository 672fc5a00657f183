// Package data saves a name's data to an RDB file and restores it from one, for the command
// line. Of the project it may import api, atomicfile, client and rdb.
package data

import (
	"fmt"
	"io"
	"time"
)

const meterPeriod = 200 * time.Millisecond

// meter counts what is written to it, and keeps one line of a terminal up to date.
type meter struct {
	// terminal is nil if nothing is to be shown.
	terminal io.Writer
	label    string
	count    int64
	shown    time.Time
}

func (m *meter) Write(p []byte) (int, error) {
	if m.count += int64(len(p)); m.terminal != nil && time.Since(m.shown) >= meterPeriod {
		m.shown = time.Now()
		fmt.Fprintf(m.terminal, "\r\x1b[K%s %s", m.label, Size(m.count))
	}
	return len(p), nil
}

func (m *meter) clear() {
	if !m.shown.IsZero() {
		fmt.Fprint(m.terminal, "\r\x1b[K")
	}
}

// Size returns a number of bytes as a person reads it.
func Size(bytes int64) string {
	switch {
	case bytes >= 1e9:
		return fmt.Sprintf("%.2f GB", float64(bytes)/1e9)
	case bytes >= 1e6:
		return fmt.Sprintf("%.1f MB", float64(bytes)/1e6)
	}
	return fmt.Sprintf("%d bytes", bytes)
}
