package sentinel

import (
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
	probationTime = time.Second

	handshakeTimeout = 5 * time.Second
	// closeTimeout is how long a connection that is being closed may take to read its last reply.
	closeTimeout = 500 * time.Millisecond
	// actionTimeout leaves room for an election, and ends before the command line gives up.
	actionTimeout = 15 * time.Second
)

// capacity returns the number of clients that may be connected.
func (s *Server) capacity() int { return min(s.config.Load().MaxClients, s.clients.files.Most()) }

func (c *conn) requestLimits() resp.Limits {
	if c.mustLogIn() {
		return resp.Limits{
			Args: maxArgsBeforeAuth, Bytes: maxRequestBytesBeforeAuth, Inline: maxInlineBytesBeforeAuth, Unauthenticated: true,
		}
	}
	return resp.Limits{Args: maxArgs, Bytes: maxRequestBytes, Inline: maxInlineBytes}
}
