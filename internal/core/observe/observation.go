// Package observe holds what one agent has seen of a Redis node: its replies,
// and what is worth remembering of earlier ones. It does no I/O and reads no
// clock. Of the project it may import fsm.
package observe

import (
	"time"

	"sentineld/fsm"
)

// Liveness is the state of the pings to a node or a peer. A zero time means never.
type Liveness struct {
	// Unanswered is when the oldest ping without a valid reply was sent.
	Unanswered time.Time
	// LastReply is the time of the last reply to a ping, and LastValid of the last valid one.
	LastReply, LastValid time.Time
	// Err is why the last ping that has ended got no valid reply, or nil.
	Err error
}

// Connected reports whether the last ping was answered in some way.
func (l Liveness) Connected() bool { return !l.LastReply.IsZero() && Answered(l.Err) }

// Failing reports whether the last ping failed, or the current one has waited for longer than patience.
func (l Liveness) Failing(now time.Time, patience time.Duration) bool {
	return l.Err != nil || !l.Unanswered.IsZero() && now.Sub(l.Unanswered) > patience
}

// SilentAfter is how long a node may give no valid reply before an operator is told.
const SilentAfter = 2 * time.Second

// Silence returns the time since the last valid reply, once that is SilentAfter or more, and else zero.
func (l Liveness) Silence(now time.Time) time.Duration {
	since := l.LastValid
	if since.IsZero() {
		since = l.Unanswered
	}
	overdue := !l.Unanswered.IsZero() && now.Sub(l.Unanswered) >= SilentAfter/2
	if since.IsZero() || Alive(l.Err) && !overdue || now.Sub(since) < SilentAfter {
		return 0
	}
	return now.Sub(since)
}

// Pulse is what ROLE says, at a fraction of the cost of INFO.
type Pulse struct {
	// Shape changes with the node's role, its upstream, its link and its replicas. It is zero if ROLE failed.
	Shape uint64
	// Offset is negative on a replica without a link.
	Offset int64
}

// Observation is one agent's knowledge of a node.
type Observation struct {
	Liveness
	// Down is why the node is subjectively down, since DownSince. It is empty while the node is up.
	Down      fsm.Cause
	DownSince time.Time
	// Back is when it gave its first INFO, or the first since it counted as down.
	Back time.Time
	// Info is the last INFO reply, or nil. Offset may be newer than it.
	Info   *Info
	Offset int64
	// Last is the latest sighting of the process that gave Info, and Previous that of the process before it.
	Last, Previous Sighting
	Start          Start
	// PlacedSince is when the node was first seen with its present role and upstream, and
	// RoleSince with its role. Promoted is set on a master whose process was seen as a replica.
	PlacedSince, RoleSince time.Time
	Promoted               bool
	// LinkLost is when a replica lost its link. It is zero while the link is up, and if there has been none.
	LinkLost time.Time
	// Tied is the last INFO of this process that showed with which nodes it shares its data, or nil.
	Tied *Info
	// Advanced is when a load or a full sync last came further than any since the node last served. loaded is how far that was.
	Advanced time.Time
	loaded   int64
	// Unlinked is set on a replica without a link. SyncsBefore is how many full syncs the master had served when that began.
	Unlinked    bool
	SyncsBefore int64
	// Denied lists the commands that the node does not allow.
	Denied []string
	Setup  Setup
}

// Observations holds those of one master's nodes.
type Observations map[fsm.Addr]Observation

// Sighting is how far one process had come when it was last known to run.
type Sighting struct {
	RunID, ReplID string
	Offset        int64
	At            time.Time
	// Paused is set if the name was in maintenance mode then.
	Paused bool
}

// Start is what is known of the start of a process. Later replies say less about it, because clients write.
type Start struct {
	// At is when the process started, to within a second, and Seen when it was first asked for INFO.
	At, Seen time.Time
	// AfterDown is set if the node counted as down when the process appeared.
	AfterDown   bool
	SeenLoading bool
	// Loaded is when it was first seen with its data loaded, and Empty whether it had loaded nothing.
	Loaded time.Time
	Empty  bool
	// AfterEmpty is set if the process before it had loaded nothing.
	AfterEmpty bool
}

// Current returns the last INFO of a node that still answers, or nil.
func (o Observation) Current() *Info {
	if o.Err != nil || o.Down == fsm.CauseDown {
		return nil
	}
	return o.Info
}

// Commandable is Current, but also returns the last INFO of a node that is [Impaired].
func (o Observation) Commandable() *Info {
	if Impaired(o.Err) {
		return o.Info
	}
	return o.Current()
}

// Disk returns what the node keeps on disk. One that hides its configuration is judged by the files that it has used.
// A master must have saved one, because it may have loaded its keys in a sync, while it was a replica.
func (o Observation) Disk() fsm.Disk {
	switch {
	case o.Info == nil:
		return fsm.DiskUnknown
	case o.Info.AOF:
		return fsm.DiskAOF
	case o.Setup.Snapshots != fsm.DiskUnknown:
		return o.Setup.Snapshots
	case o.Info.Saved || o.loadedFile():
		return fsm.DiskRDB
	}
	return fsm.DiskNone
}

// loadedFile reports whether the node seems to have started from an RDB file. Redis 6.2 does not count the keys that it loads.
func (o Observation) loadedFile() bool {
	if o.Info.Major < 7 {
		return !o.Start.Empty
	}
	return o.Info.LoadedKeys > 0 && !o.Info.IsMaster
}
