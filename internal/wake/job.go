package wake

import (
	"sync"
	"time"
)

// Job runs a function again and again, never twice at once. It has a goroutine
// only while the function runs, so thousands of idle jobs cost no stacks.
type Job struct {
	// run returns the time until it is due again.
	run   func() time.Duration
	owner *sync.WaitGroup

	mu                     sync.Mutex
	timer                  *time.Timer
	running, rung, stopped bool
}

// Start has run called after the first wait. owner counts the job until it has been stopped and has ended.
func (j *Job) Start(owner *sync.WaitGroup, first time.Duration, run func() time.Duration) {
	j.mu.Lock()
	defer j.mu.Unlock()
	owner.Add(1)
	j.run, j.owner, j.timer = run, owner, time.AfterFunc(first, j.fire)
}

// Ring ends the present wait, or else the next. It never blocks.
func (j *Job) Ring() {
	j.mu.Lock()
	defer j.mu.Unlock()
	switch {
	case j.running:
		j.rung = true
	case !j.stopped:
		j.timer.Reset(0)
	}
}

// Stop lets a run that is under way finish, and does not wait for it. Call it once.
func (j *Job) Stop() {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.stopped = true
	if !j.running {
		j.timer.Stop()
		j.owner.Done()
	}
}

func (j *Job) fire() {
	if j.begin() {
		j.end(j.run())
	}
}

// begin refuses a second firing. The run under way began after whatever caused that.
func (j *Job) begin() bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.running || j.stopped {
		return false
	}
	j.running = true
	return true
}

func (j *Job) end(wait time.Duration) {
	j.mu.Lock()
	defer j.mu.Unlock()
	switch {
	case j.stopped:
		j.owner.Done()
	case j.rung:
		j.timer.Reset(0)
	default:
		j.timer.Reset(wait)
	}
	j.running, j.rung = false, false
}
