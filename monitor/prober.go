package monitor

import (
	"context"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/health"
	"sentineld/internal/core/observe"
	"sentineld/internal/redis/node"
	"sentineld/internal/wake"
)

// prober holds the connections to one Redis address, and runs the probes that the detector asks for.
type prober struct {
	watch *watch
	addr  fsm.Addr
	// life is ended under the watch's lock, when the detector forgets the address.
	life context.Context
	stop context.CancelFunc

	probe, publisher, listener *node.Link
	probing, greeting          wake.Job
	// reached fires when the node answers after it did not.
	reached wake.Signal

	// The watch's lock guards channel.
	channel channel
}

func (w *watch) startNode(addr fsm.Addr) *prober {
	m, access := w.monitor, w.monitor.cfg.Access(w.master)
	link := func(kind string) *node.Link {
		return node.NewLink(addr, m.cfg.DialNode, access, m.clientName(kind))
	}
	n := &prober{
		watch: w, addr: addr, probe: link("cmd"), publisher: link("hello"), listener: link("pubsub"),
	}
	n.life, n.stop = context.WithCancel(m.life)
	n.probing.Start(&m.tasks, 0, n.probeOnce)
	n.greeting.Start(&m.tasks, n.untilNextHello(), n.greet)
	m.tasks.Go(n.keepListening)
	context.AfterFunc(n.life, func() {
		n.probing.Stop()
		n.greeting.Stop()
		n.probe.Close()
		n.publisher.Close()
		n.listener.Close()
	})
	return n
}

func (n *prober) locked(f func()) {
	n.watch.mu.Lock()
	defer n.watch.mu.Unlock()
	f()
}

// seen needs the watch's lock.
func (n *prober) seen() observe.Observation { return n.watch.detector.Observation(n.addr) }

// setAccess reports whether the access is new.
func (n *prober) setAccess(access node.Access) bool {
	n.publisher.SetAccess(access)
	n.listener.SetAccess(access)
	return n.probe.SetAccess(access)
}

// probeOnce does a round of probes, and returns the time to the next.
func (n *prober) probeOnce() time.Duration {
	var result health.Result
	for {
		probe, watched := n.step(result)
		if !watched {
			return time.Hour
		}
		if probe.Kind == health.Wait {
			return time.Until(probe.Deadline)
		}
		result = n.run(probe)
		result.Connection = n.probe.Dials()
	}
}

func (n *prober) step(result health.Result) (probe health.Probe, watched bool) {
	w := n.watch
	w.mu.Lock()
	defer w.mu.Unlock()
	if n.life.Err() != nil {
		return probe, false
	}
	at := w.moment()
	probe = w.detector.Step(n.addr, at, result)
	w.passOn(at)
	return probe, true
}

func (n *prober) run(probe health.Probe) (r health.Result) {
	if probe.Kind == health.Ping {
		r.Pulse, r.Err = n.probe.Pulse(n.life, probe.Deadline)
		return r
	}
	ctx, cancel := context.WithDeadline(n.life, probe.Deadline)
	defer cancel()
	passive := n.watch.monitor.cfg.Passive
	switch probe.Kind {
	case health.KillScript:
		if r.Err = observe.ErrBusy; !passive {
			r.Err = n.probe.KillScript(ctx)
		}
	case health.ReadInfo:
		r.Info, r.Err = n.probe.Info(ctx)
	case health.Audit:
		if passive {
			n.probe.AuditByAsking(ctx)
		} else {
			n.probe.Audit(ctx)
		}
	case health.ReadSetup:
		r.Setup, r.Err = n.probe.Setup(ctx)
	}
	r.Denied = slices.Concat(n.probe.Denied(), n.publisher.Denied(), n.listener.Denied())
	return r
}
