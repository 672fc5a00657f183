package api

import "time"

// The outcomes of a Trial.
const (
	TrialPending   = "pending"
	TrialSwitched  = "switched"
	TrialRecovered = "recovered"
)

// Trial is what an agent under -observe would have done about one master, and what the sentinels did.
type Trial struct {
	Master string `json:"master"`
	// Time is when the agent would have begun its failover.
	Time time.Time `json:"time"`
	From string    `json:"from"`
	// WouldPromote is its choice. If it had none, WhyNot gives the reason.
	WouldPromote string `json:"would_promote,omitempty"`
	WhyNot       string `json:"why_not,omitempty"`
	Outcome      string `json:"outcome"`
	// SwitchedTo is the sentinels' choice, which was announced SoonerMS after Time.
	SwitchedTo string `json:"switched_to,omitempty"`
	SoonerMS   int64  `json:"sooner_ms,omitempty"`
}
