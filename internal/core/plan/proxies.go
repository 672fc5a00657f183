package plan

import (
	"errors"
	"maps"
	"slices"
	"time"

	"sentineld/fsm"
)

// ProxyStage is what the proxies do at one point of a planned switch.
type ProxyStage string

// The stages, in order.
const (
	// ProxyDrain comes before the pause. A proxy holds new commands, and is done once those in
	// flight have their replies.
	ProxyDrain ProxyStage = "drain"
	// ProxyFlush comes before the old master drops its clients. A proxy is done once its
	// subscribers have every message.
	ProxyFlush ProxyStage = "flush"
	// ProxyMove follows the switch. A proxy is done once its subscriptions and scripts are on the
	// new master.
	ProxyMove ProxyStage = "move"
	// ProxyRelease lets the held commands go.
	ProxyRelease ProxyStage = "release"
)

const (
	// ProxyWait is how long a proxy works on a stage before it says how far it has come.
	ProxyWait = HoldWait - 100*time.Millisecond
	// ProxySilence is how long a proxy may give no answer, or make no progress, before it is left
	// out. It allows for a SYN that is sent again.
	ProxySilence = 3 * time.Second
	// movePause keeps a new master's writers waiting until the next round of ProxyMove.
	movePause = pauseMargin + HoldWait
)

var errProxyBusy = errors.New("a proxy's commands in flight got no reply from the master")

// ProxyOrder takes a member's proxy through one stage. It is repeated until all proxies are done.
// The hold ends with the switch or its abort.
type ProxyOrder struct {
	fsm.Attempt
	Stage ProxyStage `json:"stage"`
	// For is how long the hold lasts if the member does not learn how the switch ended.
	For time.Duration `json:"for,omitempty"`
	// Together makes the hold last beyond the switch, until ProxyRelease. No proxy then
	// publishes, or calls a script, before the others have moved their subscriptions and scripts.
	Together bool `json:"together,omitempty"`
	// Patient is set by a leader that waits until a proxy is done. One of an earlier release
	// goes on after the first answer.
	Patient bool `json:"patient,omitempty"`
}

// Over reports whether the switch has ended. A member's state may not show yet that it began.
func (o ProxyOrder) Over(m *fsm.Master) bool {
	if m == nil || m.ConfigEpoch >= o.Epoch {
		return true
	}
	last := m.LastFailover()
	return last != nil && last.Epoch >= o.Epoch
}

// ProxyReport is how far a proxy has come with a stage.
type ProxyReport struct {
	Done bool `json:"done,omitempty"`
	// Progress changes whenever the proxy comes closer to that.
	Progress uint64 `json:"progress,omitempty"`
	// Subscribers and Scripts say what it has to move to the new master.
	Subscribers bool `json:"subscribers,omitempty"`
	Scripts     bool `json:"scripts,omitempty"`
}

// TellProxies passes an order to Members, which may include the leader. It fills Answers with
// those given within HoldWait, each with its Proxy set.
type TellProxies struct {
	Order   ProxyOrder
	Members []string
}

func (TellProxies) isAction() {}

// proxies are the members that have a proxy for the master, and have finished every stage so far.
// One that is left out gets no further order. It then takes the switch for a crash, and so closes
// the subscribers that may have missed a message.
type proxies struct {
	members []string
	// subscribers and scripts are set if any of them has some to move.
	subscribers, scripts bool
	// together is set if they need ProxyMove and ProxyRelease.
	together bool
}

// proxyWait follows one stage through its rounds.
type proxyWait map[string]proxyProgress

// proxyProgress is a member's latest report, and when it last answered and last advanced.
type proxyProgress struct {
	ProxyReport
	answered, advanced time.Time
}

func newProxyWait(members []string, now time.Time) proxyWait {
	w := proxyWait{}
	for _, member := range members {
		w[member] = proxyProgress{answered: now, advanced: now}
	}
	return w
}

// take notes a round's answers, and leaves out those that are silent or stuck. It reports whether
// one is still at work, and whether one was left out although it answers.
func (w proxyWait) take(answers map[string]Answer, now time.Time) (working, stuck bool) {
	for member, was := range w {
		if answer := answers[member]; answer.Proxy != nil {
			if *answer.Proxy != was.ProxyReport {
				was.advanced = now
			}
			was.ProxyReport, was.answered = *answer.Proxy, now
			w[member] = was
		}
		switch {
		case was.Done:
		case now.Sub(was.advanced) < ProxySilence:
			working = true
		case now.Sub(was.answered) >= ProxySilence:
			delete(w, member)
		case was.answered.Equal(now):
			stuck = true
			delete(w, member)
		default:
			working = true
		}
	}
	return working, stuck
}

// tellProxies repeats an order for as long as a proxy advances with it.
func (h *handover) tellProxies(stage ProxyStage, next func() step) step {
	if len(h.proxies.members) == 0 {
		return next()
	}
	return h.proxyRound(stage, newProxyWait(h.proxies.members, h.p.in.Now), next)
}

func (h *handover) proxyRound(stage ProxyStage, wait proxyWait, next func() step) step {
	order := ProxyOrder{
		Attempt: h.m.Attempt(), Stage: stage, For: h.patience() + pauseMargin + HoldWait, Together: h.proxies.together, Patient: true,
	}
	began := h.p.in.Now
	return step{TellProxies{order, h.proxies.members}, func(r Result) step {
		working, stuck := wait.take(r.Answers, h.p.in.Now)
		h.proxies.note(wait)
		if stage == ProxyFlush {
			h.deadline = h.deadline.Add(h.p.since(began)) // it bounds the target's catching up
		}
		again := func() step { return h.proxyRound(stage, wait, next) }
		switch {
		case stuck && stage == ProxyDrain:
			return h.proceed(errProxyBusy, next)
		case !working || stage == ProxyRelease:
			return next()
		case stage == ProxyFlush:
			return h.keepPaused(h.f.Source, h.patience()+pauseMargin, again)
		case stage == ProxyMove && h.promotionPause() > 0:
			return h.keepPaused(h.f.To, movePause, again)
		}
		return again()
	}}
}

func (p *proxies) note(wait proxyWait) {
	p.members = slices.Sorted(maps.Keys(wait))
	for _, member := range wait {
		p.subscribers, p.scripts = p.subscribers || member.Subscribers, p.scripts || member.Scripts
	}
	p.together = p.together || p.subscribers || p.scripts && len(wait) > 1
}

// keepPaused renews a pause, which the node may deny. A leader in doubt gives no more orders.
func (h *handover) keepPaused(addr fsm.Addr, length time.Duration, next func() step) step {
	return h.p.send(Order{Addr: addr, Verb: Pause, For: length}, func(err error) step {
		if errors.Is(err, ErrNotLeading) {
			return h.p.endRound(err)
		}
		return next()
	})
}

func (h *handover) drainProxies() step {
	h.p.stage = Holding
	return h.tellProxies(ProxyDrain, h.pause)
}

// promotionPause is how long the target holds its writes from its promotion on, or zero. Until the
// subscribers have moved, it must neither take a PUBLISH from a client without a proxy nor let a
// key expire. Redis 6.2 would hold SCRIPT LOAD too.
func (h *handover) promotionPause() time.Duration {
	if !h.proxies.subscribers || h.proxies.scripts && h.target.Major < 7 {
		return 0
	}
	return movePause
}

// releaseProxies is needed only by proxies that move together. The others go on once they see the switch.
func (h *handover) releaseProxies(next func() step) step {
	if !h.proxies.together {
		return next()
	}
	paused := h.promotionPause() > 0
	release := func() step { return h.tellProxies(ProxyRelease, next) }
	return h.tellProxies(ProxyMove, func() step {
		if !paused {
			return release()
		}
		// If this fails, the pause runs out by itself.
		return h.p.send(Order{Addr: h.f.To, Verb: Unpause}, func(error) step { return release() })
	})
}
