package observe

import "sentineld/fsm"

// Setup is what CONFIG GET has shown of a node. It is zero if the node will not tell.
type Setup struct {
	// Snapshots is DiskRDB if the node has save points, and DiskNone if it has none.
	Snapshots fsm.Disk
	// PlainAOF is aof-use-rdb-preamble no.
	PlainAOF bool
	// SyncsAtOnce is set on a master that would wipe its replicas at once after an empty restart.
	SyncsAtOnce bool
}

// ParseSetup reads the settings of a node with so many replicas. Those that are absent have no effect.
func ParseSetup(settings map[string]string, replicas int) Setup {
	// The delay of a diskless sync ends early once this many replicas wait.
	enough := number(settings["repl-diskless-sync-max-replicas"])
	setup := Setup{
		PlainAOF:    settings["aof-use-rdb-preamble"] == "no",
		SyncsAtOnce: settings["repl-diskless-sync"] == "no" || settings["repl-diskless-sync-delay"] == "0" || enough > 0 && enough <= int64(replicas),
	}
	if points, told := settings["save"]; points != "" {
		setup.Snapshots = fsm.DiskRDB
	} else if told {
		setup.Snapshots = fsm.DiskNone
	}
	return setup
}
