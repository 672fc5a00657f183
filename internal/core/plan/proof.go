package plan

import (
	"fmt"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// holdsAll reports whether the target has the source's whole replication stream.
func holdsAll(target, source *observe.Info) bool {
	caughtUp := target.ReplID == source.ReplID && target.Offset >= source.Offset
	promotedSince := target.IsMaster && target.ReplID2 == source.ReplID && target.ForkOffset >= source.Offset
	return caughtUp || promotedSince
}

// cutOff reports whether the target can get no more from the source. A parked
// node serves no new sync, and Redis 6.2 drops its replicas when it is parked.
func cutOff(target, source *observe.Info) bool {
	return source.Parked() && !target.IsMaster && !target.LinkUp
}

// evidence is what a leader has seen of the old master's last writes.
type evidence struct {
	old fsm.Addr
	// parked is the old master's latest INFO, or nil. promoted is the new master's.
	parked, promoted *observe.Info
}

// handedOver reports whether the new master has all that the old one wrote as a master.
func (e evidence) handedOver() bool {
	return e.parked != nil && e.parked.Parked() && holdsAll(e.promoted, e.parked)
}

// lossless reports whether it is proven that no acknowledged write is lost. If
// only replica-read-only stands in the way, the note says so: the writes that a
// replica takes do not move its offset, and no pause lasts until every client has left.
func (e evidence) lossless() (proven bool, note string) {
	switch {
	case !e.handedOver():
		return false, ""
	case !e.parked.Writable:
		return true, ""
	}
	return false, fmt.Sprintf("%s has replica-read-only no: if a client wrote to it once it was a replica, that write is lost", e.old)
}
