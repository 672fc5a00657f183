package sentinel

import (
	"context"
	"errors"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"sentineld/internal/host/descriptors"
)

const (
	errMaxClients = "ERR max number of clients reached"
	protectedText = "sentineld is running in protected mode: the default user has no password, so only this host may connect; " +
		"set requirepass and delete any 'user default' line, or give that line a password in place of nopass, or set 'protected-mode no' if the network is trusted, and reload"
)

// accept returns when the listener is closed. It waits out other errors, such as a lack of descriptors.
func (s *Server) accept(ctx context.Context, listener net.Listener) error {
	const retry = 20 * time.Millisecond
	for {
		nc, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) || err != nil && ctx.Err() != nil {
			return err
		}
		if err != nil {
			s.warn("cannot accept connections", "error", err.Error())
			time.Sleep(retry)
			continue
		}
		c := s.newConn(ctx, nc)
		if evicted := s.clients.add(c, s.config.Load().MaxClients); evicted != nil {
			evicted.stop()
		}
		s.tasks.Add(1)
		go func() {
			peer := c.serve()
			s.tasks.Done()
			if peer != nil {
				peer.serve(peer)
			}
		}()
	}
}

// refusesRemote reports whether protected mode turns other hosts away.
func (s *Server) refusesRemote() bool {
	return s.config.Load().ProtectedMode && s.users.Load().Get(defaultUser).NoPass()
}

func isLocal(addr net.Addr) bool {
	tcp, ok := addr.(*net.TCPAddr)
	return !ok || tcp.IP.IsLoopback()
}

// registry holds the open connections. Those that came in over maxclients are
// on probation: they may log in and ask to be a peer, and nothing else.
type registry struct {
	// files has a descriptor taken for each admitted connection.
	files      descriptors.Share
	maxWaiting int

	mu       sync.Mutex
	conns    map[*conn]struct{}
	admitted int
	// waiting lists the connections on probation, oldest first.
	waiting []*conn
}

// add registers c. If too many connections are on probation, it returns the oldest for
// the caller to close: a peer would have identified itself by now.
func (r *registry) add(c *conn, maxClients int) (evicted *conn) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.conns == nil {
		r.conns = map[*conn]struct{}{}
	}
	r.conns[c] = struct{}{}
	if r.admitted < maxClients && r.files.Take() {
		r.admitted++
		return nil
	}
	c.onProbation.Store(true)
	r.waiting = append(r.waiting, c)
	if len(r.waiting) > r.maxWaiting {
		evicted = r.waiting[0]
		r.endWait(evicted)
	}
	return evicted
}

// promote ends a probation if a place has come free.
func (r *registry) promote(c *conn, maxClients int) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.admitted >= maxClients || !r.files.Take() {
		return false
	}
	r.admitted++
	r.endWait(c)
	c.onProbation.Store(false)
	return true
}

func (r *registry) remove(c *conn) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.conns, c)
	if c.onProbation.Load() {
		r.endWait(c)
	} else {
		r.admitted--
		r.files.Return()
	}
}

func (r *registry) endWait(c *conn) {
	r.waiting = slices.DeleteFunc(r.waiting, func(other *conn) bool { return other == c })
}

func (r *registry) all() []*conn {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.AppendSeq(make([]*conn, 0, len(r.conns)), maps.Keys(r.conns))
}

// served returns the clients that are neither on probation nor on their way out.
func (r *registry) served() []*conn {
	return slices.DeleteFunc(r.all(), func(c *conn) bool { return c.onProbation.Load() || c.stopping.Load() })
}
