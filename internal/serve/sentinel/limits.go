package sentinel

import (
	"math"
	"syscall"
	"time"

	"sentineld/internal/redis/resp"
)

// The fixed limits. docs/limits.md states them.
const (
	maxArgs         = 10_000
	maxRequestBytes = 1 << 20
	maxInlineBytes  = 64 << 10

	maxArgsBeforeAuth         = 10
	maxRequestBytesBeforeAuth = 16 << 10
	maxInlineBytesBeforeAuth  = 4 << 10

	// maxNameLength bounds a channel, a pattern and a client's name.
	maxNameLength         = 1024
	maxSubscriptions      = 1024
	maxTotalSubscriptions = 250_000

	// maxBacklog is the unsent output of one subscriber. Once all together hold
	// maxTotalBacklog, each may hold only tightBacklog.
	maxBacklog      = 8 << 20
	maxTotalBacklog = 128 << 20
	tightBacklog    = 32 << 10
	maxQueuedEvents = 1 << 18
	// stallSeconds is how long a client may leave output unread.
	stallSeconds = 30

	// A connection over maxclients has probationTime to show that it is a peer.
	maxProbation  = 256
	probationTime = time.Second

	handshakeTimeout = 5 * time.Second
	// closeTimeout is how long a connection that is being closed may take to read its last reply.
	closeTimeout = 500 * time.Millisecond
	// actionTimeout leaves room for an election, and ends before the command line gives up.
	actionTimeout = 15 * time.Second

	// Descriptors that clients must leave for storage, peers, probation and the links to Redis nodes.
	reservedFiles          = 128 + maxProbation
	reservedFilesPerMaster = 8
)

// capacity returns the number of clients that may be connected.
func (s *Server) capacity() int {
	return min(s.config.Load().MaxClients, max(s.clientFiles()-s.otherFiles(), s.openFiles/4))
}

// clientFiles returns the number of descriptors that all kinds of clients may use together.
func (s *Server) clientFiles() int {
	return s.openFiles - reservedFiles - reservedFilesPerMaster*int(s.masters.Load())
}

// SpareFiles returns the number of descriptors that the agent's other clients may use. A quarter of all is kept for this port.
func (s *Server) SpareFiles() int {
	s.clients.mu.Lock()
	defer s.clients.mu.Unlock()
	return max(s.clientFiles()-max(s.clients.admitted, s.openFiles/4), s.openFiles/8)
}

func openFileLimit() int {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}

func (c *conn) requestLimits() resp.Limits {
	if c.mustLogIn() {
		return resp.Limits{
			Args: maxArgsBeforeAuth, Bytes: maxRequestBytesBeforeAuth, Inline: maxInlineBytesBeforeAuth, Unauthenticated: true,
		}
	}
	return resp.Limits{Args: maxArgs, Bytes: maxRequestBytes, Inline: maxInlineBytes}
}
