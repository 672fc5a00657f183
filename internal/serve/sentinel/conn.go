package sentinel

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"sentineld/internal/redis/acl"
	"sentineld/internal/redis/resp"
)

const (
	// The input buffer starts at minBuffer and doubles, up to batchBuffer, while
	// reads fill it. Only a single long argument takes it further.
	minBuffer   = 256
	batchBuffer = 16 << 10
	// flushBytes of replies are sent without waiting for the end of the batch.
	flushBytes = 32 << 10
)

// conn is one client. One goroutine reads its requests and runs them.
type conn struct {
	s *Server
	// ctx ends when the server stops.
	ctx         context.Context
	nc          net.Conn
	socket      socket
	id          int64
	connectedAt int64

	// These belong to the connection's goroutine.
	in       []byte
	parser   resp.Parser
	w        resp.Writer
	users    *acl.Users
	user     *acl.User
	loggedIn bool
	replies  replyMode
	muted    bool
	// usesOutbox is set by the first subscription. All output then goes through out.
	usesOutbox bool
	// linger is set when input may still be arriving after the last reply.
	linger bool
	peer   *peerConn

	stopping atomic.Bool
	// broken is set by a failed write, after which none may follow.
	broken      atomic.Bool
	onProbation atomic.Bool
	running     atomic.Bool
	lastCommand atomic.Pointer[command]
	// lastActive and writingSince are readings of the server's clock. The latter is zero between writes.
	lastActive, writingSince atomic.Int64

	// topics and lastRound are guarded by the hub's lock. topicCount may be read without it.
	lastRound  uint64
	topics     [topicKinds]map[string]struct{}
	topicCount [topicKinds]atomic.Int32

	mu sync.Mutex
	// profile is written under mu, by the connection's goroutine alone.
	profile profile
	out     outbox
	// handedOver is set once Raft has the connection. stop and drop then do nothing.
	handedOver bool
}

// profile is what other goroutines may learn of a connection.
type profile struct {
	user, name, libName, libVersion string
	resp3, noEvict                  bool
	tracking                        tracking
}

func (s *Server) newConn(ctx context.Context, nc net.Conn) *conn {
	c := &conn{s: s, ctx: ctx, nc: nc, id: s.counters.connections.Add(1), connectedAt: s.clock.Load(), users: s.users.Load()}
	c.user, c.loggedIn, c.profile.user = c.users.Get(defaultUser), c.users.Open(), defaultUser
	c.lastActive.Store(c.connectedAt)
	c.socket.open(nc)
	return c
}

func (c *conn) editProfile(change func(*profile)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change(&c.profile)
}

func (c *conn) copyProfile() profile {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.profile
}

// serve runs the connection to its end, or until it turns out to be a peer's.
func (c *conn) serve() *peerConn {
	defer c.s.clients.remove(c)
	if c.handshake() {
		c.readRequests()
	}
	if c.peer != nil && c.handOver() {
		return c.peer
	}
	c.close()
	return nil
}

// handshake completes TLS, applies protected mode, and reports whether the client may send commands.
func (c *conn) handshake() bool {
	if secure, ok := c.nc.(*tls.Conn); ok {
		c.setDeadline(time.Now().Add(handshakeTimeout))
		if err := secure.Handshake(); err != nil {
			if !errors.Is(err, io.EOF) && !c.stopping.Load() {
				c.s.warn("a client's TLS handshake failed", "error", c.addr()+": "+err.Error())
			}
			return false
		}
		c.setDeadline(time.Time{})
		c.logInByCertificate(secure.ConnectionState())
	}
	if !isLocal(c.nc.RemoteAddr()) && c.s.refusesRemote() {
		c.s.counters.rejected.Add(1)
		c.refuse("DENIED " + protectedText)
		return false
	}
	if c.onProbation.Load() {
		c.setDeadline(time.Now().Add(probationTime))
	}
	return true
}

// readRequests reads requests until the connection ends or becomes a peer's.
func (c *conn) readRequests() {
	c.in = make([]byte, 0, minBuffer)
	for c.peer == nil && !c.stopping.Load() {
		err := c.socket.readLoop(c.in[len(c.in):cap(c.in)], c.answer)
		probationOver := errors.Is(err, os.ErrDeadlineExceeded) && c.onProbation.Load()
		if err != nil && (!probationOver || !c.admit()) {
			return
		}
	}
}

// answer is a consumer that replies to each batch of requests with one write.
func (c *conn) answer(n int) (next []byte, replied bool) {
	c.in = c.in[:len(c.in)+n]
	c.running.Store(true)
	c.s.counters.bytesIn.Add(int64(n))
	c.keepUnparsed(c.runBatch())
	replied = len(c.w.Buf) > 0 && !c.usesOutbox
	c.flush()
	c.lastActive.Store(c.s.clock.Load())
	c.running.Store(false)
	// On probation each read starts afresh, so that a stream of input cannot outlast the deadline.
	if c.peer != nil || c.stopping.Load() || c.onProbation.Load() {
		return nil, replied
	}
	return c.in[len(c.in):cap(c.in)], replied
}

// runBatch runs the complete requests in the buffer and returns the rest of it.
func (c *conn) runBatch() (rest []byte) {
	rest = c.in
	var count int64
	for c.peer == nil && c.refreshUser() && !c.stopping.Load() {
		limits := c.requestLimits()
		args, used, err := c.parser.Parse(rest, &limits)
		rest = rest[used:]
		if err != nil {
			c.refuse("ERR " + err.Error())
		}
		if args == nil {
			break
		}
		count++
		c.dispatch(args)
		if len(c.w.Buf) >= flushBytes {
			c.flush()
		}
	}
	c.s.counters.commands.Add(count)
	return rest
}

// keepUnparsed moves the unparsed input to the start of a buffer that suits the traffic.
func (c *conn) keepUnparsed(rest []byte) {
	size := cap(c.in)
	switch {
	case len(rest) == size, len(c.in) == size && size < batchBuffer:
		size *= 2
	case size > batchBuffer && len(rest) == 0, size > 8*minBuffer && len(c.in) < minBuffer:
		size = minBuffer
	}
	if size != cap(c.in) {
		c.in = make([]byte, 0, size)
	}
	c.in = append(c.in[:0], rest...)
}

// admit gives a connection on probation a place, if one has come free.
func (c *conn) admit() bool {
	if c.stopping.Load() || !c.s.clients.promote(c, c.s.config.Load().MaxClients) {
		return false
	}
	c.setDeadline(time.Time{})
	return true
}

// refuse ends the connection with an error.
func (c *conn) refuse(text string) {
	c.fail(text)
	c.linger = true
	c.stop()
}

// setDeadline never lifts the deadline of a connection that is stopping.
func (c *conn) setDeadline(t time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.stopping.Load() {
		_ = c.nc.SetDeadline(t) // fails only on a closed connection, as the next read will
	}
}

// stop lets the command under way finish and reply, then ends the connection.
// Any goroutine may call it.
func (c *conn) stop() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.handedOver && !c.stopping.Swap(true) {
		now := time.Now()
		_ = c.nc.SetReadDeadline(now) // as in setDeadline
		_ = c.nc.SetWriteDeadline(now.Add(closeTimeout))
	}
}

// drop ends the connection of a client that does not read.
func (c *conn) drop(reason string) {
	if !c.stopping.Load() {
		c.s.counters.dropped.Add(1)
		c.s.warn("dropped a client: "+reason, "client", c.addr())
		c.stop()
	}
}

func (c *conn) close() {
	c.stop()
	c.s.hub.leave(c)
	if c.onProbation.Load() && !c.linger {
		c.rejectAsFull()
	}
	c.flush()
	c.awaitOutput()
	if half, ok := c.nc.(interface{ CloseWrite() error }); ok && c.linger && half.CloseWrite() == nil {
		// Closing on unread input resets the connection, and the client might never see why.
		_ = c.nc.SetReadDeadline(time.Now().Add(closeTimeout))
		_, _ = io.Copy(io.Discard, c.nc)
	}
	if secure, ok := c.nc.(*tls.Conn); ok {
		// TLS says goodbye under a deadline of its own, which is longer than ours.
		defer time.AfterFunc(closeTimeout, func() { secure.NetConn().Close() }).Stop()
	}
	c.nc.Close()
}

// rejectAsFull tells a connection on probation that the server is full.
func (c *conn) rejectAsFull() {
	c.s.counters.rejected.Add(1)
	c.s.warn("turning clients away: maxclients is reached", "client", c.addr())
	c.fail(errMaxClients)
}

func (c *conn) addr() string { return c.endpoint(c.nc.RemoteAddr()) }

func (c *conn) localAddr() string { return c.endpoint(c.nc.LocalAddr()) }

func (c *conn) endpoint(addr net.Addr) string {
	if c.overUnixSocket() {
		return c.nc.LocalAddr().String() + ":0"
	}
	return addr.String()
}

func (c *conn) overUnixSocket() bool { return c.nc.LocalAddr().Network() == "unix" }
