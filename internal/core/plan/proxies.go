package plan

import (
	"maps"
	"slices"
	"time"

	"sentineld/fsm"
)

// ProxyStage is what the proxies do at one point of a planned switch.
type ProxyStage string

// The stages, in order.
const (
	// ProxyDrain comes before the pause. A proxy holds new commands, and answers once those in flight have their replies.
	ProxyDrain ProxyStage = "drain"
	// ProxyFlush comes before the old master drops its clients. A proxy answers once its subscribers have every message.
	ProxyFlush ProxyStage = "flush"
	// ProxyMove follows the switch. A proxy answers once its subscriptions and scripts are on the new master.
	ProxyMove ProxyStage = "move"
	// ProxyRelease lets the held commands go.
	ProxyRelease ProxyStage = "release"
)

// ProxyWait is how long a proxy works on a stage before it answers in any case.
const ProxyWait = HoldWait - 100*time.Millisecond

// ProxyOrder takes a member's proxy through one stage. The hold ends with the switch or its abort.
type ProxyOrder struct {
	fsm.Attempt
	Stage ProxyStage `json:"stage"`
	// For is how long the hold lasts if the member does not learn how the switch ended.
	For time.Duration `json:"for,omitempty"`
	// Together makes the hold last beyond the switch, until ProxyRelease. No proxy then
	// publishes, or calls a script, before the others have moved their subscriptions and scripts.
	Together bool `json:"together,omitempty"`
}

// TellProxies passes an order to Members, which may include the leader. It fills Answers with those given within HoldWait.
type TellProxies struct {
	Order   ProxyOrder
	Members []string
}

func (TellProxies) isAction() {}

// proxies are the members that have a proxy for the master, and have answered every order so far.
type proxies struct {
	members  []string
	together bool
}

func (h *handover) tellProxies(stage ProxyStage, next func() step) step {
	if len(h.proxies.members) == 0 {
		return next()
	}
	order := ProxyOrder{Attempt: h.m.Attempt(), Stage: stage, For: h.patience() + pauseMargin + HoldWait, Together: h.proxies.together}
	return step{TellProxies{order, h.proxies.members}, func(r Result) step {
		h.proxies.members = slices.Sorted(maps.Keys(r.Answers))
		for _, answer := range r.Answers {
			h.proxies.together = h.proxies.together || answer.MustMove && len(r.Answers) > 1
		}
		return next()
	}}
}

func (h *handover) drainProxies() step { return h.tellProxies(ProxyDrain, h.pause) }

// releaseProxies is needed only by proxies that move together. The others go on once they see the switch.
func (h *handover) releaseProxies(next func() step) step {
	if !h.proxies.together {
		return next()
	}
	return h.tellProxies(ProxyMove, func() step { return h.tellProxies(ProxyRelease, next) })
}
