package plan

import (
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// HoldWait is how long a member may take to answer a hold, which may include connecting to it.
const HoldWait = 500 * time.Millisecond

// Question asks a member which nodes it reaches, to hold look-ups, or to pass an order to its proxy.
type Question struct {
	Nodes []Place `json:"nodes"`
	// Fresh has the first of them probed now, for SurveyWait at most.
	Fresh bool        `json:"fresh,omitempty"`
	Hold  *Hold       `json:"hold,omitempty"`
	Proxy *ProxyOrder `json:"proxy,omitempty"`
	// EndScript names a master whose pre-promote-script is to be ended.
	EndScript string `json:"end_script,omitempty"`
}

// Place is one of a master's nodes.
type Place struct {
	Master string   `json:"master"`
	Addr   fsm.Addr `json:"addr"`
}

// Answer is the reply to a Question.
type Answer struct {
	// Ages holds the time since each node last answered, or Failing.
	Ages []time.Duration `json:"ages"`
	// Blind is set if the member fails to reach some other node.
	Blind bool `json:"blind,omitempty"`
	// EndedScript answers EndScript: one was running.
	EndedScript bool `json:"ended_script,omitempty"`
	// HasProxy answers a hold: the member has a proxy for that master.
	HasProxy bool `json:"has_proxy,omitempty"`
	// MustMove answers a ProxyOrder: the proxy has subscriptions or scripts to move to the new master.
	MustMove bool `json:"must_move,omitempty"`
	// Proxy answers a ProxyOrder too. A member of an earlier release leaves it out.
	Proxy *ProxyReport `json:"proxy,omitempty"`
}

// Failing is the age of a node that does not answer.
const Failing time.Duration = -1

// Age returns a node's item in an answer.
func Age(o observe.Observation, now time.Time) time.Duration {
	if o.Failing(now, SurveyWait) || o.LastValid.IsZero() {
		return Failing
	}
	return now.Sub(o.LastValid)
}

// Hold asks a member to delay its answers to look-ups of a master until a planned
// or adopted switch has ended. Clients that a node sends away are then not sent back to it.
type Hold struct {
	fsm.Attempt
	// Probe asks only whether the member answers.
	Probe bool `json:"probe,omitempty"`
}

// Over reports whether the switch has ended. A member's state may not show yet that it began.
func (h Hold) Over(state *fsm.State) bool {
	m := state.Master(h.Name)
	if m == nil || m.ConfigEpoch >= h.Epoch {
		return true
	}
	last := m.LastFailover()
	return last != nil && last.Epoch >= h.Epoch
}
