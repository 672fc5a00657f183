package session

// The fixed limits. docs/proxy.md states them.
const (
	// maxWholeRequest is the longest request that is kept, and so can be sent again. A longer one streams through.
	// The tight limit also applies until Redis has accepted the client.
	maxWholeRequest   = 1 << 20
	tightWholeRequest = 12 << 10
	maxInline         = 64 << 10
	// maxWholeReply is how much of a reply is collected before it streams through.
	maxWholeReply = 64 << 10
	// ReadSize is the most that one read takes from a socket.
	ReadSize = 64 << 10

	// window bounds a client's requests in flight, and its replies that wait to be read, in bytes.
	window      = 256 << 10
	TightWindow = 4 << 10
	// deepWindow bounds the replies to a client that is still sending, as one does that writes a whole pipeline before it reads.
	deepWindow = 12 << 20
	// maxInFlight bounds the requests in flight that are kept. maxPending also counts the runs of forgotten ones.
	maxInFlight  = 1024
	maxPending   = 64 << 10
	tightPending = 1024

	// maxTransaction bounds the queued commands that are kept for a replay.
	maxTransaction = 1 << 20
	// maxState bounds a client's subscriptions and settings. Each counts as its length and stateOverhead.
	maxState      = 8 << 20
	tightState    = 16 << 10
	stateOverhead = 64

	maxEvaluatedScripts = 500
	maxLoadedScripts    = 5000
	maxScriptBytes      = 16 << 20
	// maxPasswords bounds those of one user that are tried for its scripts.
	maxPasswords = 4

	maxSharedRequest = 16 << 10
)
