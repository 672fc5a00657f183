package service

import (
	"bytes"
	"context"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/internal/wake"
)

const (
	// maxQueuedBytes bounds the log lines that wait. As many again may be in the middle of being written.
	maxQueuedBytes = 8 << 20
	// flushWait is how long a reload or an exit waits for the queued lines.
	flushWait = 2 * time.Second
)

// logQueue stands between the logger and its output, so that nobody who logs
// waits for a pipe, a disk or syslog. When it is full it drops new lines, and counts them.
type logQueue struct {
	added   wake.Bell
	written wake.Signal

	mu      sync.Mutex
	lines   []logLine
	size    int
	dropped int
	// writing is set while lines that were taken from the queue have yet to be written.
	writing bool
}

type logLine struct {
	level hclog.Level
	text  []byte
}

func newLogQueue() *logQueue { return &logQueue{added: wake.NewBell()} }

// Write implements io.Writer.
func (q *logQueue) Write(line []byte) (int, error) { return q.LevelWrite(hclog.Info, line) }

// LevelWrite implements hclog.LevelWriter. It never waits for the output.
func (q *logQueue) LevelWrite(level hclog.Level, line []byte) (int, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	// After one line is dropped, shorter ones are dropped too, so that the log has a single gap.
	if q.dropped > 0 || q.size+len(line) > maxQueuedBytes {
		q.dropped++
	} else {
		q.lines = append(q.lines, logLine{level, bytes.Clone(line)})
		q.size += len(line)
	}
	q.added.Ring()
	return len(line), nil
}

// run passes the lines to write, in order, until ctx ends. It tells reportGap how many it has dropped.
func (q *logQueue) run(ctx context.Context, write func(logLine), reportGap func(dropped int)) {
	for q.added.Wait(ctx) {
		q.mu.Lock()
		lines, dropped := q.lines, q.dropped
		q.lines, q.size, q.dropped, q.writing = nil, 0, 0, true
		q.mu.Unlock()
		if dropped > 0 {
			reportGap(dropped) // it logs a line, which finds room now and follows these
		}
		for _, line := range lines {
			write(line)
		}
		q.mu.Lock()
		q.writing = false
		q.mu.Unlock()
		q.written.Fire()
	}
}

// flush waits until every line is written, and reports false if that takes longer than flushWait.
func (q *logQueue) flush() bool {
	ctx, cancel := context.WithTimeout(context.Background(), flushWait)
	defer cancel()
	return q.written.Until(ctx, q.idle) == nil
}

func (q *logQueue) idle() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.lines) == 0 && q.dropped == 0 && !q.writing
}
