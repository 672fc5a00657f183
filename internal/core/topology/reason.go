package topology

// Reason is why a replica is not promoted.
type Reason int

// The reasons.
const (
	NoReason Reason = iota

	// These rule a node out.
	NoAnswer
	RefusesPassword
	OtherAddress
	Loading
	SetAside

	// These rule it out unless an operator names it and uses force.
	Foreign
	Freed
	PriorityZero
	ShuttingDown
	OnDrainedHost
	LostLinkLongAgo
	TooFewWitnesses
	LacksConfirmed

	// These rule it out until the wait for better data is over.
	WasAway
	WasGoneLong
	MayBeOlder
	MasterHasMore
	SlowReplica
	LoadedOlderFile
	JustStarted
	NeverSynced
	SyncCutShort

	// These put a node that would do behind the chosen one.
	NotWanted
	OtherPromoted
	Guest
	Drained
	NoLinkOrFailed
	LeftHistory
	WorseData
	OtherZone
	HigherPriority
	LowerOffset
	NewerServer
	HigherRunID
	TooSlow
)

var reasons = [...]string{
	NoAnswer:        "it does not answer",
	RefusesPassword: "it refuses the password",
	OtherAddress:    "it is another address of a known node",
	Loading:         "it is loading",
	SetAside:        "it is set aside for a restore",
	Foreign:         "it holds data from another replication history",
	Freed:           "it only ever followed a replica, and has been freed",
	MasterHasMore:   "the master is back, and holds no less",
	SlowReplica:     "a replica that is slow to answer may have newer data",
	Guest:           "it has never followed the master itself",
	PriorityZero:    "its priority is 0",
	LostLinkLongAgo: "it lost its link long before the master failed",
	TooFewWitnesses: "too few witnesses can show that it has every confirmed write",
	LacksConfirmed:  "it may lack confirmed writes",
	ShuttingDown:    "it is shutting down",
	OnDrainedHost:   "its host is drained",
	Drained:         "its host is drained",
	OtherZone:       "its zone is less preferred",
	MayBeOlder:      "a node that is starting may have newer data",
	WasAway:         "it was away while a later master took writes",
	WasGoneLong:     "it was gone for long while the master took writes",
	LoadedOlderFile: "it restarted from an older file",
	JustStarted:     "it has just started from a snapshot, and the master may start with newer data",
	NeverSynced:     "it has never finished a sync",
	SyncCutShort:    "its full sync was cut short, which left it empty",
	NotWanted:       "another replica was asked for",
	OtherPromoted:   "the chosen one was promoted already",
	NoLinkOrFailed:  "it has no link, or an attempt to promote it has failed",
	LeftHistory:     "its data has left the master's history",
	WorseData:       "it cannot show that its data is as recent",
	HigherPriority:  "it has a higher priority number",
	LowerOffset:     "it has a lower offset",
	NewerServer:     "it runs a newer server, which the others may be unable to copy",
	HigherRunID:     "it has a higher run ID",
	TooSlow:         "it could not catch up in time",
}

// String returns the reason as a clause about the node, or nothing for NoReason.
func (r Reason) String() string { return reasons[r] }

// Forceable reports whether an operator can overrule the reason.
func (r Reason) Forceable() bool { return r >= Foreign && r <= SyncCutShort }

// EndsWithWait reports whether the reason holds only while the group waits for better data.
func (r Reason) EndsWithWait() bool { return r >= WasAway && r <= SyncCutShort }

func (r Reason) keepsPromise() bool { return r == TooFewWitnesses || r == LacksConfirmed }
