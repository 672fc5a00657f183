package api

import "time"

// History lists failovers, newest first, the ones under way included.
type History struct {
	Failovers []Failover `json:"failovers"`
}

// The outcomes of a failover.
const (
	OutcomeRunning  = "running"
	OutcomeSwitched = "switched"
	OutcomeAborted  = "aborted"
)

// CauseRestore is the cause of the switch that ends `sentineld restore`.
const CauseRestore = "restore"

// Failover is the record of one attempt to replace a master.
type Failover struct {
	Master string `json:"master"`
	Epoch  uint64 `json:"epoch"`
	// Cause is down, crash, exit, data-loss, role, auth, manual, restore or adopted.
	Cause string `json:"cause"`
	// Votes holds the IDs of the agents whose votes authorized it.
	Votes []string `json:"votes"`
	From  string   `json:"from"`
	To    string   `json:"to,omitempty"`
	// Outcome stays running after the step "switched", until the replicas are repointed.
	Outcome string `json:"outcome"`
	// Reason says why it was aborted.
	Reason string `json:"reason,omitempty"`
	// Attempts counts the aborts in a row, for the same reason, that this record stands for.
	Attempts int  `json:"attempts"`
	Forced   bool `json:"forced"`
	// Lossless means that the new master was seen to hold every write of the old one.
	Lossless bool `json:"lossless"`
	// AskedBy names who or what asked for a planned switch.
	AskedBy string `json:"asked_by,omitempty"`
	Cost
	// Notes tell of risks taken and detours made.
	Notes      []string    `json:"notes"`
	Candidates []Candidate `json:"candidates"`
	Steps      []Step      `json:"steps"`
}

// The values of [Cost.Loss].
const (
	LossNone    = "none"
	LossSome    = "some"
	LossUnknown = "unknown"
)

// Cost is what a switch has cost. It is zero for a failover that has not switched.
type Cost struct {
	// OutageMS runs from the old master's last answer, or from the hold of its writes, to the switch. It is absent if unknown.
	OutageMS *int64 `json:"outage_ms,omitempty"`
	Loss     string `json:"loss,omitempty"`
	// LostBytes is how much of the replication stream is lost, at least.
	LostBytes int64 `json:"lost_bytes,omitempty"`
}

// Switch is a master's latest switch, in brief.
type Switch struct {
	Epoch uint64    `json:"epoch"`
	Time  time.Time `json:"time"`
	Cost
}

// Candidate is a replica that was considered.
type Candidate struct {
	Addr     string `json:"addr"`
	Priority int    `json:"priority"`
	Offset   int64  `json:"offset"`
	// PassedOver is empty for the one that was chosen.
	PassedOver string `json:"passed_over,omitempty"`
}

// The values of [Step.Name] that a report says more about.
const (
	StepSelected = "selected"
	StepSwitched = "switched"
	StepAborted  = "aborted"
)

// Step is a committed stage of a failover, with the leader's clock at the time.
type Step struct {
	// Name is odown, authorized, selected, switched, ended or aborted.
	Name string    `json:"name"`
	Time time.Time `json:"time"`
}

// Event is one message of the event stream.
type Event struct {
	Time time.Time `json:"time"`
	// Type is the pub/sub channel, such as "+switch-master".
	Type    string `json:"type"`
	Payload string `json:"payload"`
}
