package api

// The phases in which `sentineld run` reports on its server.
const (
	PhaseStarting = "starting"
	PhaseRunning  = "running"
	PhaseStopping = "stopping"
	PhaseExited   = "exited"
)

// What a node is told to do. A node that is running or has exited is told nothing.
const (
	DoWait    = "wait"
	DoMaster  = "master"
	DoStandby = "standby"
	DoReplica = "replica"
	DoStop    = "stop"
)

// Instruction is the answer to SENTINEL NODE.
type Instruction struct {
	Do string `json:"do,omitempty"`
	// Reason says what the node waits for, or why a master is to stop without a switch.
	Reason string `json:"reason,omitempty"`
	// Master is the address that a replica is to follow.
	Master string `json:"master,omitempty"`
	// Ready is set for a master that serves, and for a replica in sync.
	Ready bool `json:"ready"`
	// Memory is for the node to keep, and to send with its next report.
	Memory string `json:"memory"`
}
