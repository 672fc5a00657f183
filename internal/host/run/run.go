// Package run is the parent of one Redis or Valkey process. It starts the server in the role that
// the group gives it, reports its end, and has a master switched before it is shut down.
//
// It decides no role itself: the rules are in core/topology. Of the project it may
// import api, atomicfile, fsm and wake.
package run

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/serve/api"
	"sentineld/internal/wake"
)

const (
	// A node in its place reports at the calm period. Any other reports at the eager one.
	calmPeriod  = time.Second
	eagerPeriod = 200 * time.Millisecond
	switchPoll  = 25 * time.Millisecond
	// agentPatience is how long a node that is ending waits for agents that do not answer. They may be ending too.
	agentPatience = 3 * time.Second
	// reminderPeriod is how often the reason for a wait is logged again.
	reminderPeriod = 30 * time.Second
)

// ErrWaitedTooLong means that the group gave the node no role within [Config.Wait].
var ErrWaitedTooLong = errors.New("the server was not started within -wait")

// Group is the way to the agents. It is never called concurrently.
type Group interface {
	Report(ctx context.Context, name string, node fsm.Addr, phase, memory string) (api.Instruction, error)
	Place(ctx context.Context, node fsm.Addr, zone string) error
}

// Config describes one node.
type Config struct {
	Name  string
	Node  fsm.Addr
	Group Group
	Log   hclog.Logger
	// Zone may be empty.
	Zone string
	// Command is the server's command line, which has passed [CheckCommand].
	Command []string
	// Password becomes requirepass and masterauth, unless it is empty.
	Password fsm.Secret
	// ReadPassword, if set, replaces Password when the server starts, which may be much later.
	ReadPassword func() (fsm.Secret, error)
	// StateFile keeps the node's memory across restarts. HTTPAddr serves health checks. Both may be empty.
	StateFile, HTTPAddr string
	// Wait bounds the wait for a role, unless it is zero. SwitchTimeout bounds the planned switch before a stop.
	Wait, SwitchTimeout time.Duration
}

type parent struct {
	Config
	memory memory
	// ready is the group's last word on whether the node has its place.
	ready atomic.Bool
	// stops carries SIGTERM and SIGINT, and others the signals that are only passed on.
	stops, others chan os.Signal
}

// Run returns the server's exit code, or 0 if it was told to stop before the server had started.
func Run(cfg Config) (code int, err error) {
	p := &parent{Config: cfg, stops: make(chan os.Signal, 2), others: make(chan os.Signal, 8)}
	signal.Notify(p.stops, syscall.SIGTERM, syscall.SIGINT)
	signal.Notify(p.others, syscall.SIGHUP, syscall.SIGQUIT, syscall.SIGUSR1, syscall.SIGUSR2)
	defer signal.Stop(p.stops)
	defer signal.Stop(p.others)
	if p.memory, err = openMemory(cfg); err != nil {
		return 0, err
	}
	if cfg.HTTPAddr != "" {
		stop, err := serveHealth(cfg.HTTPAddr, p.ready.Load)
		if err != nil {
			return 0, err
		}
		defer stop()
	}
	var role api.Instruction
	if stopped := p.until(nil, func(ctx context.Context) { role, err = p.awaitRole(ctx) }); stopped {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	if cfg.ReadPassword != nil {
		if cfg.Password, err = cfg.ReadPassword(); err != nil {
			return 0, err
		}
	}
	p.Log.Info("starting the server", "role", role.Do, "master", role.Master)
	server, err := startServer(cfg, role)
	if err != nil {
		return 0, err
	}
	return p.supervise(server), nil
}

func (p *parent) supervise(s *server) int {
	if stopped := p.until(s, p.keepReporting); stopped {
		p.ready.Store(false)
		p.until(s, p.handOver)
		for again := true; again; {
			again = p.until(s, s.stop)
		}
	}
	p.ready.Store(false)
	p.Log.Info("the server has ended", "code", s.code)
	ctx, cancel := context.WithTimeout(context.Background(), agentPatience)
	defer cancel()
	if _, err := p.report(ctx, api.PhaseExited); err != nil {
		p.Log.Warn("cannot report that; the agents will notice within down-after", "reason", err)
	}
	return s.code
}

// until runs task until that returns, the server ends or a signal to stop arrives, and reports
// whether it was the signal. Meanwhile it passes other signals on. s is nil before the server's start.
func (p *parent) until(s *server, task func(context.Context)) (stopped bool) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	defer running.Wait()
	defer cancel()
	running.Go(func() {
		defer cancel()
		task(ctx)
	})
	var ended <-chan struct{}
	if s != nil {
		ended = s.ended
	}
	for {
		select {
		case <-ctx.Done():
			return false
		case <-ended:
			return false
		case <-p.stops:
			return true
		case sig := <-p.others:
			if s != nil {
				s.signal(sig.(syscall.Signal))
			}
		}
	}
}

func (p *parent) report(ctx context.Context, phase string) (api.Instruction, error) {
	answer, err := p.Group.Report(ctx, p.Name, p.Node, phase, p.memory.text)
	if err == nil {
		p.memory.keep(answer.Memory)
	}
	return answer, err
}

// awaitRole asks until the group says how to start the server.
func (p *parent) awaitRole(ctx context.Context) (api.Instruction, error) {
	if p.Wait > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, p.Wait)
		defer cancel()
	}
	reason, log := "no agent has answered", reminder{log: p.Log, level: hclog.Info}
	for {
		answer, err := p.report(ctx, api.PhaseStarting)
		switch {
		case err == nil && answer.Do != api.DoWait:
			return answer, nil
		case err == nil:
			reason = answer.Reason
		case ctx.Err() == nil:
			reason = err.Error()
		}
		if ctx.Err() == nil {
			log.say("waiting to start the server", reason)
		}
		if !wake.Sleep(ctx, eagerPeriod, nil) {
			return answer, fmt.Errorf("%w: %s", ErrWaitedTooLong, reason)
		}
	}
}

// keepReporting keeps the memory current, and makes the node known to a group that has lost its state.
func (p *parent) keepReporting(ctx context.Context) {
	log, cutOff := reminder{log: p.Log, level: hclog.Warn}, false
	for period := eagerPeriod; wake.Sleep(ctx, period, nil); {
		answer, err := p.report(ctx, api.PhaseRunning)
		if err == nil {
			p.ready.Store(answer.Ready)
			if cutOff {
				p.Log.Info("reporting to the group again")
				clear(log.said)
			}
		} else if ctx.Err() == nil {
			log.say("cannot report to the group; the server keeps running, but a stop would not be a planned switch", err.Error())
		}
		if cutOff = err != nil; !cutOff && p.Zone != "" {
			if err := p.Group.Place(ctx, p.Node, p.Zone); err != nil && ctx.Err() == nil {
				log.say("the group cannot record this node's zone", err.Error())
			}
		}
		period = eagerPeriod
		if answer.Ready {
			period = calmPeriod
		}
	}
}

// handOver returns when the server may be shut down.
func (p *parent) handOver(ctx context.Context) {
	if p.SwitchTimeout == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, p.SwitchTimeout)
	defer cancel()
	log, answered := reminder{log: p.Log, level: hclog.Info}, time.Now()
	for {
		answer, err := p.report(ctx, api.PhaseStopping)
		switch {
		case err != nil && time.Since(answered) > agentPatience:
			p.Log.Warn("stopping the server without the group's consent", "reason", err)
			return
		case err != nil:
		case answer.Do == api.DoWait:
			answered = time.Now()
			log.say("waiting to stop the server", answer.Reason)
		case answer.Reason != "":
			p.Log.Warn("stopping the master without a switch", "reason", answer.Reason)
			return
		default:
			return
		}
		if !wake.Sleep(ctx, switchPoll, nil) {
			break
		}
	}
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		p.Log.Warn("stopping the server, because no switch has ended within -switch-timeout; `sentineld history` says why")
	}
}

// reminder logs each reason at most once in reminderPeriod.
type reminder struct {
	log   hclog.Logger
	level hclog.Level
	since time.Time
	said  map[string]bool
}

func (r *reminder) say(message, reason string) {
	if time.Since(r.since) > reminderPeriod {
		r.since, r.said = time.Now(), map[string]bool{}
	}
	if !r.said[reason] {
		r.said[reason] = true
		r.log.Log(r.level, message, "reason", reason)
	}
}
