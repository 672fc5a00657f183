package api

// DryRun tells what a failover would do. Nothing has been changed.
type DryRun struct {
	Master string `json:"master"`
	From   string `json:"from"`
	// Asked is the operator's request, and Automatic what the group would do if the master died now.
	Asked     Rehearsal `json:"asked"`
	Automatic Rehearsal `json:"automatic"`
}

// Rehearsal is how one failover would go.
type Rehearsal struct {
	// To is the node that would be the master. If there is none, WhyNot gives the reason.
	To     string `json:"to,omitempty"`
	WhyNot string `json:"why_not,omitempty"`
	// Source is the node whose writes To would get first.
	Source     string      `json:"source,omitempty"`
	Candidates []Candidate `json:"candidates"`
	Waiting    *Waiting    `json:"waiting,omitempty"`
	// GivesUp says which writes would be lost, if any are known or likely.
	GivesUp string `json:"gives_up,omitempty"`
	// Richer is a node in reach that holds more than To would.
	Richer string `json:"richer,omitempty"`
}
