package proxy

import (
	"time"

	"sentineld/internal/proxy/session"
)

// The fixed limits. docs/proxy.md states them.
const (
	// readSize is the most that one read takes from a socket.
	readSize = session.ReadSize
	// tightWindow is the size below which a buffer never holds anything up.
	tightWindow = session.TightWindow

	maxSharedLinks = 64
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
)

const (
	// tickPeriod is the precision of all times below.
	tickPeriod = 100 * time.Millisecond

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
