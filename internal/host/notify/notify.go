// Package notify runs notification-script and client-reconfig-script as Redis
// Sentinel does: with its arguments, queue, retries and time limit. Of the
// project it may import fsm, feed, local and wake.
package notify

import (
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/config/local"
	"sentineld/internal/feed"
	"sentineld/internal/wake"
)

const (
	maxQueued  = 256
	maxRunning = 16
	maxTries   = 10
)

// Options are what a Runner needs from the agent.
type Options struct {
	// Values returns the current scripts and periods: see [local.Store.Get].
	Values func() *local.Values
	// Dir is the scripts' working directory.
	Dir string
	Log hclog.Logger
	// Announce returns the form in which a script is told an address.
	Announce func(fsm.Addr) fsm.Addr
	// Leading reports whether this agent leads the group.
	Leading func() bool
	// Emit puts "-script-error" and "-script-timeout" on the feed.
	Emit func(fsm.Event)
}

// Runner queues and runs scripts. Its methods are safe for concurrent use.
type Runner struct {
	options Options
	changed wake.Bell
	// consulting is read-locked while a pre-promote-script runs.
	consulting sync.RWMutex

	mu    sync.Mutex
	queue []*job
	// epoch is the payload of the last "+new-epoch", until the "+try-failover" that follows it.
	epoch string
}

type job struct {
	args  []string
	tries int
	// pid is zero unless the script is running.
	pid int
	// at is when the script started, or else when it may start.
	at time.Time
}

// New returns a Runner that starts nothing before Run.
func New(options Options) *Runner {
	return &Runner{options: options, changed: wake.NewBell()}
}

// Follow is a [feed.Subscriber]. It queues the scripts that the events call for.
func (r *Runner) Follow(update feed.Update) {
	for _, event := range update.Events {
		r.queueFor(event)
	}
}

func (r *Runner) queueFor(e feed.Event) {
	scripts := r.options.Values().Scripts[e.Master]
	r.mu.Lock()
	defer r.mu.Unlock()
	switch e.Type {
	case fsm.EventNewEpoch:
		r.epoch = e.Detail // it names no master, but the "+try-failover" after it does
	case fsm.EventTryFailover:
		if scripts.Notification != "" && r.epoch != "" {
			r.enqueue(scripts.Notification, fsm.EventNewEpoch, r.epoch)
		}
		r.epoch = ""
	case fsm.EventSwitchMaster:
		if scripts.ClientReconfig != "" {
			role, from, to := "observer", r.options.Announce(e.From), r.options.Announce(e.MasterAddr)
			if r.options.Leading() {
				role = "leader"
			}
			r.enqueue(scripts.ClientReconfig, e.Master, role, "start", from.Host, strconv.Itoa(from.Port), to.Host, strconv.Itoa(to.Port))
		}
	}
	if scripts.Notification != "" && fsm.IsWarning(e.Type) {
		r.enqueue(scripts.Notification, e.Type, e.Text)
	}
}

func (r *Runner) enqueue(args ...string) {
	if len(r.queue) == maxQueued {
		oldest := slices.IndexFunc(r.queue, func(j *job) bool { return j.pid == 0 })
		r.options.Log.Warn("the script queue is full: dropping its oldest call", "script", r.queue[oldest].args[0], "limit", maxQueued)
		r.queue = slices.Delete(r.queue, oldest, oldest+1)
	}
	r.queue = append(r.queue, &job{args: args})
	r.changed.Ring()
}

// Script is one entry of SENTINEL PENDING-SCRIPTS.
type Script struct {
	// Args starts with the script's path.
	Args []string
	// PID is zero while the script is scheduled.
	PID int
	// RunTime is how long it has been running, and RunDelay how long it must still wait.
	RunTime, RunDelay time.Duration
	// Tries counts the times that it was started.
	Tries int
}

// Pending returns the running and the scheduled scripts, oldest first.
func (r *Runner) Pending() []Script {
	r.mu.Lock()
	defer r.mu.Unlock()
	scripts := make([]Script, len(r.queue))
	for i, j := range r.queue {
		scripts[i] = Script{Args: slices.Clone(j.args), PID: max(0, j.pid), Tries: j.tries}
		if j.pid != 0 {
			scripts[i].RunTime = time.Since(j.at)
		} else {
			scripts[i].RunDelay = max(0, time.Until(j.at))
		}
	}
	return scripts
}
