//go:build netns

package main

import (
	"context"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// startGap keeps plays from starting all at once, as a start takes much of a play's CPU time.
	startGap = 400 * time.Millisecond
	// In a second, a process may wait busyWait for a CPU before no more plays start,
	// and voidWait before its play says more about the machine than about the product.
	busyWait = 150 * time.Millisecond
	voidWait = 800 * time.Millisecond
	// roomFor is how long the machine must have kept up before a play starts.
	roomFor = 1500 * time.Millisecond
	// fewPlays run however busy the machine is.
	fewPlays = 3
)

// pace starts plays as fast as the machine can take them.
type pace struct {
	running  atomic.Int64
	lastBusy atomic.Int64
	starting sync.Mutex
}

// begin returns when a play may start, or ctx has ended. The caller calls end after the play.
func (p *pace) begin(ctx context.Context) {
	p.starting.Lock()
	defer p.starting.Unlock()
	for ctx.Err() == nil {
		time.Sleep(startGap)
		if p.running.Load() < fewPlays || time.Since(time.Unix(0, p.lastBusy.Load())) > roomFor {
			break
		}
	}
	p.running.Add(1)
}

func (p *pace) end() { p.running.Add(-1) }

// measure follows how long a play's processes, and this one, wait for a CPU. It voids the play if
// that is too long, under either product: a slow play of the peer would make sentineld look better.
func (p *pace) measure(ctx context.Context, pids func() []int, void context.CancelCauseFunc) {
	before, last := map[int]time.Duration{}, time.Now()
	every(ctx, time.Second, func() {
		waited := time.Since(last) - time.Second
		last = time.Now()
		for _, pid := range pids() {
			total := waitedForCPU(pid)
			waited, before[pid] = max(waited, total-before[pid]), total
		}
		if waited > busyWait {
			p.lastBusy.Store(time.Now().UnixNano())
		}
		if waited > voidWait {
			void(errStalled)
		}
	})
}

// waitedForCPU returns zero for a process that has ended, and under a kernel that does not count it.
func waitedForCPU(pid int) (waited time.Duration) {
	var ran time.Duration
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/schedstat", pid))
	_, _ = fmt.Sscan(string(text), &ran, &waited)
	return waited
}
