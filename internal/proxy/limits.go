package proxy

import "time"

// The fixed limits. docs/proxy.md states them.
const (
	// memoryBudget is what all proxies of an agent may hold in buffers and state before each client gets only the tight limits.
	memoryBudget = 128 << 20

	// maxWholeRequest is the longest request that is kept, and so can be sent again. A longer one streams through.
	// The tight limit also applies until Redis has accepted the client.
	maxWholeRequest   = 1 << 20
	tightWholeRequest = 12 << 10
	maxInline         = 64 << 10
	// maxWholeReply is how much of a reply is collected before it streams through.
	maxWholeReply = 64 << 10
	// readSize is the most that one read takes from a socket.
	readSize = 64 << 10

	// window bounds a client's requests in flight, and its replies that wait to be read, in bytes.
	window      = 256 << 10
	tightWindow = 4 << 10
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

	maxSharedLinks   = 64
	maxSharedRequest = 16 << 10
	// maxSharedWithheld bounds the replies on a shared link that wait for a barrier.
	maxSharedWithheld = 1 << 20
	// maxOwnLinks is the number of links above which idle clients give theirs up.
	maxOwnLinks = 4096
	// maxUnownedLinks bounds the shared links and the pool, for all proxies of an agent.
	maxUnownedLinks = 128
	maxScriptLinks  = 8
	// restoreStep is the traffic from which a link's set-up counts as progress before it is complete.
	restoreStep = 16 << 10
	// maxDials keeps the connections that are being made below Redis's tcp-backlog.
	maxDials = 64

	maxEvaluatedScripts = 500
	maxLoadedScripts    = 5000
	maxScriptBytes      = 16 << 20
	// maxPasswords bounds those of one user that are tried for its scripts.
	maxPasswords = 4
)

const (
	// tickPeriod is the precision of all times below.
	tickPeriod = 100 * time.Millisecond

	handshakeTime = 5 * time.Second
	// sharedIdleTime is when an unused shared or spare link is closed, and one that Redis refused is tried again.
	sharedIdleTime = 10 * time.Second
	// freshTime is well below a second, the shortest timeout that Redis can have.
	freshTime = 250 * time.Millisecond
	// redialPause follows a dial that has failed.
	redialPause = 50 * time.Millisecond
	// ownIdleTime is when an unused link of a client's own may be closed, if there are too many.
	ownIdleTime = time.Second
	// unsharedTime is how long a session keeps to its own link after a shared one has held it up.
	unsharedTime = 10 * time.Second
	// goneTime is how long the requests of a client that has hung up may wait while there is no master.
	goneTime = 300 * time.Millisecond
	// partingTime is how long a client that is being closed may go without reading its last replies.
	partingTime = 2 * time.Second
	// stopTime is how long a proxy that is stopping waits for what is in flight.
	stopTime = 5 * time.Second

	probeTime = time.Second
	// restoreSilence is how long commands wait for subscriptions and scripts that make no progress.
	restoreSilence = 2 * time.Second
	// leaderSilence is how long after a switch a proxy waits for the leader's next order.
	leaderSilence = 3 * time.Second
	// clientSilence is how long a planned switch waits for a client that neither sends nor reads.
	clientSilence = 400 * time.Millisecond
	// leaveTime is how long after a switch a proxy waits for the old master's last replies.
	leaveTime = time.Second
	// gatheringSilence is how long a new master that has a replica is given for each further one.
	gatheringSilence = time.Second
	gatheringProbe   = 10 * time.Millisecond
	// restartTime is how long the group has to judge a restarted master before the proxy uses it.
	restartTime = 3 * time.Second

	// stallTime is how long a barrier may take before new commands are held unsent, so that they cannot end in doubt.
	stallTime = 300 * time.Millisecond
	// idleBarrierPeriod is how often a proxy without commands checks that it could confirm them.
	idleBarrierPeriod = time.Second
	// renewalPause is the time between two tries for a lease, while the state stays the same.
	renewalPause = 250 * time.Millisecond
	// lineSilence is how long the master or the group's leader may take to answer a barrier or a renewal.
	lineSilence = 3 * time.Second
	// waitMilliseconds bounds one WAIT of a barrier.
	waitMilliseconds = "100"
)
