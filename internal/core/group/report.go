package group

// Place is an agent's place in its group, as operators are shown it.
type Place struct {
	// State is leader, follower, candidate or forming.
	State         string `json:"state"`
	GroupID       string `json:"group_id"`
	LeaderID      string `json:"leader_id"`
	LeaderAddr    string `json:"leader_addr"`
	Term          uint64 `json:"term"`
	LastIndex     uint64 `json:"last_index"`
	CommitIndex   uint64 `json:"commit_index"`
	AppliedIndex  uint64 `json:"applied_index"`
	SnapshotIndex uint64 `json:"snapshot_index"`
	Voters        int    `json:"voters"`
}

// Member is one agent of the group, as operators are shown it.
type Member struct {
	ID   string `json:"id"`
	Addr string `json:"addr"`
	// Role is leader, voter or non-voter.
	Role  string `json:"role"`
	Alive bool   `json:"alive"`
	// LastContactMS is the time since the member last answered, or -1 if it has not since this agent started.
	LastContactMS int64 `json:"last_contact_ms"`
	// Lag is the number of log entries that the member lacks.
	Lag     uint64 `json:"lag"`
	Version string `json:"version"`
	Zone    string `json:"zone,omitempty"`
}
