package observe

import "sentineld/fsm"

// Setup is what CONFIG GET has shown of a node. It is zero if the node will not tell.
type Setup struct {
	// Snapshots is DiskRDB if the node has save points, and DiskNone if it has none.
	Snapshots fsm.Disk
	// PlainAOF is aof-use-rdb-preamble no, and SyncedAOF is appendfsync always.
	PlainAOF, SyncedAOF bool
	// NoSyncDelay is set if full syncs start at once. Otherwise their delay ends early once SyncQuorum replicas wait, if that is not zero.
	NoSyncDelay bool
	SyncQuorum  int
	// MinReplicas is min-replicas-to-write.
	MinReplicas int
	// Priority is replica-priority, which the INFO of a master lacks. It counts if TellsPriority is set.
	Priority      int
	TellsPriority bool
}

// ParseSetup reads a node's settings. Those that are absent have no effect.
func ParseSetup(settings map[string]string) Setup {
	setup := Setup{
		PlainAOF:    settings["aof-use-rdb-preamble"] == "no",
		SyncedAOF:   settings["appendfsync"] == "always",
		NoSyncDelay: settings["repl-diskless-sync"] == "no" || settings["repl-diskless-sync-delay"] == "0",
		MinReplicas: int(number(settings["min-slaves-to-write"])),
		SyncQuorum:  int(number(settings["repl-diskless-sync-max-replicas"])),
	}
	if priority, told := settings["slave-priority"]; told {
		setup.Priority, setup.TellsPriority = int(number(priority)), true
	}
	if points, told := settings["save"]; points != "" {
		setup.Snapshots = fsm.DiskRDB
	} else if told {
		setup.Snapshots = fsm.DiskNone
	}
	return setup
}

// SyncsAtOnce reports whether a master with so many replicas would wipe them at once after an empty restart.
func (s Setup) SyncsAtOnce(replicas int) bool {
	return s.NoSyncDelay || s.SyncQuorum > 0 && s.SyncQuorum <= replicas
}
