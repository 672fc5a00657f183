package session

import (
	"time"

	"sentineld/internal/proxy/buffer"
)

// Realm is what the sessions of one proxy have in common. Routing keeps its first fields up to date.
type Realm struct {
	Now time.Time
	// Losses counts the changes of master that may have lost writes.
	Losses uint32
	// Holding is set during a planned switch, and Stopping once no further command is to be sent.
	Holding, Stopping bool

	Memory  buffer.Pool
	Scripts Scripts
	Counts  Counts
	// byID finds a session by a client ID that it was told.
	byID map[string]*Session
}

// Counts are of the commands that were sent or failed, and of the two kinds of failure.
type Counts struct{ Commands, Unknown, NotRun int64 }

// Router takes a session's questions and orders.
type Router interface {
	// Choose returns the link for the next request, or nil if that has to wait. While requests are
	// in flight it may only be [Session.Via]. Unless shareable is set it must be [Session.Own].
	Choose(shareable bool) *Link
	// Overdue returns why a request that has waited since then is to fail, or nothing.
	Overdue(since time.Time) string
	// Wake asks for a call of [Session.Advance], and Answer says that Out has grown.
	Wake()
	Answer()
	// Ended comes once, when only Out is left to be delivered. The own link must be closed in it.
	Ended()
}

// Wire takes the orders for the connection behind a link.
type Wire interface {
	// Write says that Out has grown.
	Write()
	// Drop closes the connection, and calls [Link.Abandon]. Retire does so once nothing is in flight.
	Drop()
	Retire()
	// Cancel closes its output, upon which Redis closes it.
	Cancel()
	// Doubt says that the node may no longer be a master. With proven set, Redis has refused a command for that.
	Doubt(proven bool)
	// SetUp says how the set-up has ended.
	SetUp(Outcome)
}

// Outcome is how a link's set-up has ended.
type Outcome uint8

// The outcomes.
const (
	Ready Outcome = iota
	// Busy means that Redis runs a script, and another link should be tried after a while.
	Busy
	// Refused is for a link without an owner. An owner is ended with Redis's error.
	Refused
)
