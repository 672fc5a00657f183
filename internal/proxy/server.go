package proxy

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/plan"
	"sentineld/internal/serve/api"
)

// Group is all that a proxy learns of its group. A node is named by its address, and need not be the master.
type Group interface {
	State() *fsm.State
	// Provisional reports whether State is still this agent's own, and not its group's.
	Provisional() bool
	// Sync returns once State shows all that the group had committed before the call.
	Sync(context.Context) error
	// Observe returns this agent's view of a node, and Inspect takes fresh INFO from it.
	Observe(master string, addr fsm.Addr) observe.Observation
	Inspect(context.Context, *fsm.Master, fsm.Addr) (*observe.Info, error)
	Fenced(master string) bool
}

// Config is what a Server needs from its agent.
type Config struct {
	Log   hclog.Logger
	Group Group

	// Listen and Dial make TCP connections, without TLS.
	Listen func(addr string) (net.Listener, error)
	Dial   func(context.Context, fsm.Addr) (net.Conn, error)
	// ClientTLS is nil if clients connect without TLS. NodeTLS returns nil if Redis is dialed without.
	ClientTLS *tls.Config
	NodeTLS   func() *tls.Config
	// Files returns how many descriptors the proxies may use.
	Files func() int
}

// Settings can be changed while a Server runs.
type Settings struct {
	// Masters holds, by the address of a listener, the name that it stands for.
	Masters map[string]string
	// Hold is how long a command may wait for a master.
	Hold       time.Duration
	MaxClients int
	// Durable holds the names for which this agent's file asks for sync-replicas.
	Durable map[string]bool
}

// Server is all the proxies of one agent. It is safe for concurrent use.
type Server struct {
	cfg      Config
	settings atomic.Pointer[Settings]
	// proxies is replaced whole, so that readers need no lock.
	proxies atomic.Pointer[map[string]*proxy]

	// links counts the connections to Redis, and unowned those among them that are no client's own.
	memory, clients, links, unowned atomic.Int64
	// staying is shared by the pollers.
	staying atomic.Bool
	// acceptTurn and dialTurn are held by the TLS handshake that is computing.
	acceptTurn, dialTurn chan struct{}

	tasks sync.WaitGroup
	// mu is held while the settings change.
	mu        sync.Mutex
	listeners map[string]*listener
	closed    bool
}

// New returns a server with no proxy.
func New(cfg Config) *Server {
	s := &Server{cfg: cfg, listeners: map[string]*listener{}, acceptTurn: make(chan struct{}, 1), dialTurn: make(chan struct{}, 1)}
	s.settings.Store(&Settings{})
	s.proxies.Store(&map[string]*proxy{})
	return s
}

// Apply opens and closes listeners. A proxy that has lost its last one stops as in Close, in the
// background. If an address cannot be opened, the rest of the settings still apply.
func (s *Server) Apply(settings Settings) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil
	}
	for addr, l := range s.listeners {
		if settings.Masters[addr] != l.proxy.name {
			l.stop()
			delete(s.listeners, addr)
		}
	}
	s.settings.Store(&settings)
	proxies := maps.Clone(*s.proxies.Load())
	var errs []error
	open := map[string]string{}
	for addr, name := range settings.Masters {
		if err := s.open(proxies, addr, name); err != nil {
			errs = append(errs, fmt.Errorf("the proxy for %s: %w", name, err))
		} else {
			open[addr] = name
		}
	}
	inForce := settings
	inForce.Masters = open
	s.settings.Store(&inForce)
	// A proxy whose new address cannot be opened keeps its clients.
	wanted := slices.Collect(maps.Values(settings.Masters))
	for name, p := range proxies {
		if !slices.Contains(wanted, name) {
			p.post(p.stop)
			delete(proxies, name)
		}
	}
	s.proxies.Store(&proxies)
	return errors.Join(errs...)
}

func (s *Server) open(proxies map[string]*proxy, addr, name string) error {
	if s.listeners[addr] != nil {
		return nil
	}
	socket, err := s.cfg.Listen(addr)
	if err != nil {
		return err
	}
	if proxies[name] == nil {
		p, err := newProxy(name, s)
		if err != nil {
			socket.Close()
			return err
		}
		proxies[name] = p
		s.tasks.Go(p.run)
	}
	s.listeners[addr] = s.listen(socket, proxies[name])
	s.cfg.Log.Info("the proxy listens", "master", name, "addr", addr, "tls", s.cfg.ClientTLS != nil)
	return nil
}

// Close accepts no more clients, and closes each between two commands. It returns when all have gone, within a few seconds.
func (s *Server) Close() {
	_ = s.Apply(Settings{Hold: s.holdLimit()}) // it opens nothing
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	s.tasks.Wait()
}

func (s *Server) holdLimit() time.Duration { return s.settings.Load().Hold }

func (s *Server) proxy(master string) *proxy { return (*s.proxies.Load())[master] }

// Changed says that a master's state, or this agent's view of it, may have changed. It never waits.
func (s *Server) Changed(master string) {
	if p := s.proxy(master); p != nil {
		p.changed.Ring()
	}
}

// Serves reports whether the master has a proxy here.
func (s *Server) Serves(master string) bool { return s.proxy(master) != nil }

// Obey takes a proxy through a stage of a planned switch. It returns once that is done, or ctx has ended.
func (s *Server) Obey(ctx context.Context, order plan.ProxyOrder) plan.ProxyReport {
	p, w := s.proxy(order.Name), &waiter{stage: order.Stage, ctx: ctx, done: make(chan struct{})}
	if p == nil || !p.post(func() { p.obey(order, w) }) {
		return plan.ProxyReport{Done: true}
	}
	select {
	case <-w.done:
	case <-ctx.Done():
	}
	if report := w.report.Load(); report != nil {
		return *report
	}
	return plan.ProxyReport{}
}

// Status describes the proxies, in the order of their masters' names.
func (s *Server) Status() []api.Proxy {
	proxies, masters := *s.proxies.Load(), s.settings.Load().Masters
	docs := []api.Proxy{}
	for _, name := range slices.Sorted(maps.Keys(proxies)) {
		addrs := []string{}
		for _, addr := range slices.Sorted(maps.Keys(masters)) {
			if masters[addr] == name {
				addrs = append(addrs, addr)
			}
		}
		doc := proxies[name].stats.report(name, addrs)
		doc.HoldLimitMS = s.holdLimit().Milliseconds()
		docs = append(docs, doc)
	}
	return docs
}

// Ports returns the local ports of a proxy's connections to its master.
func (s *Server) Ports(ctx context.Context, master string) ([]int, error) {
	p, found := s.proxy(master), make(chan []int, 1)
	collect := func() {
		var ports []int
		p.eachLink(func(l *link) {
			if l.sock != nil {
				ports = append(ports, l.sock.LocalPort())
			}
		})
		for _, kept := range p.spares {
			ports = append(ports, kept.sock.LocalPort())
		}
		found <- ports
	}
	if p == nil || !p.post(collect) {
		return nil, nil
	}
	select {
	case ports := <-found:
		return ports, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Files returns how many descriptors the proxies use.
func (s *Server) Files() int { return int(s.clients.Load() + s.links.Load()) }
