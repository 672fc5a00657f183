package plan

// Stage names what the planner is doing. A round goes through the duties in this order, up to the first that has work.
type Stage string

// The duties.
const (
	// Unstaging gives up a restore whose agent has gone.
	Unstaging Stage = "unstage"
	// Unpausing ends a pause that a node has got late, or has not been released from.
	Unpausing Stage = "unpause"
	// Starting judges a master that `sentineld run` has started in standby.
	Starting Stage = "start"
	// Following deals with a master that reports itself a replica.
	Following Stage = "follow"
	// Authorizing holds the votes against the master against what the nodes say.
	Authorizing Stage = "authorize"
	// Recording commits what the nodes show and the state lacks.
	Recording Stage = "record"
	// Revising keeps the promise of sync-replicas in step with the replicas.
	Revising Stage = "revise"
	// Repointing has the other nodes follow the master.
	Repointing Stage = "repoint"
	// Moving starts a planned switch off a drained host, or back to a preferred node.
	Moving Stage = "move"
)

// The stages of a failover, in order. Each looks at the nodes, so another leader can start over.
const (
	// Selecting chooses the target, and the source whose writes it must get first.
	Selecting Stage = "select"
	// Hearing stops the replicas that confirm writes, and reads what they hold.
	Hearing Stage = "hear"
	// Consulting runs the pre-promote-script.
	Consulting Stage = "consult"
	// Attaching has the target follow the source, if that is a replica.
	Attaching Stage = "attach"
	// Approaching lets the replicas catch up while writes flow.
	Approaching Stage = "approach"
	// Holding has the proxies hold new commands, and finish those in flight.
	Holding Stage = "hold"
	// Pausing makes the writers wait, while the target catches up again.
	Pausing Stage = "pause"
	// Parking makes the source read-only, and gets the target whatever came in between.
	Parking Stage = "park"
	// Promoting makes the target the master, and commits the switch.
	Promoting Stage = "promote"
	// Aborting gives the attempt up.
	Aborting Stage = "abort"
)
