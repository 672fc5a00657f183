package sentinel

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/config"
	"sentineld/internal/config/local"
	"sentineld/internal/host/descriptors"
	"sentineld/internal/host/notify"
	"sentineld/internal/redis/acl"
)

// Options are what a Server is made from. All are needed.
type Options struct {
	Backend Backend
	// Config gives maxclients, timeout, protected-mode and the renamed commands.
	Config *config.Config
	// Local holds this agent's own settings. The server follows its users and passwords.
	Local     *local.Store
	Scripts   Scripts
	Transfers Transfers
	Log       hclog.Logger
	// ID is the agent's node ID.
	ID string
	// Emit puts an event of the server's own on the feed.
	Emit func(fsm.Event)
	// Descriptors is the budget that this port shares with the agent's other listeners.
	Descriptors *descriptors.Budget
}

// Scripts is the queue of notification scripts.
type Scripts interface {
	Pending() []notify.Script
}

// Server answers clients. Its methods may be called from any goroutine, before Run too.
type Server struct {
	backend   Backend
	local     *local.Store
	scripts   Scripts
	transfers Transfers
	log       hclog.Logger
	emit      func(fsm.Event)
	id        string
	port      int
	started   time.Time
	openFiles int
	// commands has the real names, and callable those that rename-command left.
	commands, callable commandTable

	config atomic.Pointer[config.Config]
	users  atomic.Pointer[acl.Users]
	pause  atomic.Pointer[pause]
	// clock counts seconds from 1, so that serving a request reads no real clock.
	clock atomic.Int64
	// backlog is the unsent output of all subscribers.
	backlog atomic.Int64
	// crashFlags is what SIMULATE-FAILURE has armed.
	crashFlags atomic.Int64
	counters   counters

	clients  registry
	hub      *hub
	switches recentSwitches
	denials  denialLog
	warnings warnings
	// editLocal is held from reading the users or the periods until they are replaced.
	editLocal sync.Mutex
	// tasks holds every goroutine that Run waits for.
	tasks sync.WaitGroup
}

type counters struct {
	connections, rejected, dropped atomic.Int64
	commands, errors, perSecond    atomic.Int64
	bytesIn, bytesOut              atomic.Int64
}

// New returns a server. It does not call the backend until Run.
func New(o Options) (*Server, error) {
	s := &Server{
		backend: o.Backend, local: o.Local, scripts: o.Scripts, transfers: o.Transfers, log: o.Log, emit: o.Emit,
		id: o.ID, port: o.Config.PeerPort(),
		started: time.Now(), openFiles: o.Descriptors.Limit(), commands: newCommandTable(), hub: newHub(),
		clients: registry{files: o.Descriptors.Share(descriptors.SentinelPort), maxWaiting: o.Descriptors.Probation()},
	}
	s.clients.files.SetListening(true)
	s.clock.Store(1)
	s.Reload(o.Config)
	var err error
	if s.callable, err = s.commands.renamed(o.Config.RenamedCommands); err != nil {
		return nil, err
	}
	if err := s.followUsers(); err != nil {
		return nil, err
	}
	return s, nil
}

// Reload applies maxclients, timeout and protected-mode. Clients that are
// connected stay, even if they would not be let in now.
func (s *Server) Reload(cfg *config.Config) {
	s.config.Store(cfg)
	s.denials.setLimit(cfg.ACLLogMaxLen)
	if room := s.capacity(); room < cfg.MaxClients {
		s.log.Warn("the limit on open files lowers maxclients: raise it with LimitNOFILE or ulimit -n",
			"maxclients", cfg.MaxClients, "effective", room, "open_files", s.openFiles)
	}
}

// Run serves the listeners until ctx ends or one of them is closed. It then
// closes them, sends what clients are still owed, and closes every connection
// that was not handed to the backend. It may be called once.
func (s *Server) Run(ctx context.Context, listeners ...net.Listener) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var front sync.WaitGroup
	failures := make([]error, len(listeners))
	for i, listener := range listeners {
		front.Go(func() {
			defer cancel()
			if err := s.accept(ctx, listener); ctx.Err() == nil {
				failures[i] = fmt.Errorf("serve %s: %w", listener.Addr(), err)
			}
		})
	}
	front.Go(func() { s.hub.run(ctx) })
	s.runClock(ctx)
	for _, listener := range listeners {
		listener.Close()
	}
	front.Wait()
	for _, c := range s.clients.all() {
		c.stop()
	}
	s.tasks.Wait()
	return errors.Join(failures...)
}

// runClock advances the clock and closes the clients whose time is up.
func (s *Server) runClock(ctx context.Context) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	var commands int64
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		total := s.counters.commands.Load()
		s.counters.perSecond.Store(total - commands)
		commands = total
		s.switches.expire()
		s.closeExpiredClients(s.clock.Add(1))
	}
}

func (s *Server) closeExpiredClients(now int64) {
	timeout := int64(s.config.Load().Timeout / time.Second)
	for _, c := range s.clients.all() {
		idle := !c.running.Load() && !c.subscribed() && now-c.lastActive.Load() > timeout
		if since := c.writingSince.Load(); since != 0 && now-since > stallSeconds {
			c.drop("it has stopped reading")
		} else if timeout > 0 && idle {
			c.stop()
		}
	}
}

// Stats counts the clients. Peers' Raft connections are not among them.
type Stats struct {
	Connected, Subscribed int
}

// Stats returns the present counts.
func (s *Server) Stats() Stats {
	var stats Stats
	for _, c := range s.clients.served() {
		stats.Connected++
		if c.subscribed() {
			stats.Subscribed++
		}
	}
	return stats
}

// warnings limits each log message that clients can provoke to one a minute.
type warnings struct {
	mu   sync.Mutex
	last map[string]int64
}

func (s *Server) warn(message, key, value string) {
	const quietSeconds = 60
	w, now := &s.warnings, s.clock.Load()
	w.mu.Lock()
	last, seen := w.last[message]
	due := !seen || now-last >= quietSeconds
	if due {
		if w.last == nil {
			w.last = map[string]int64{}
		}
		w.last[message] = now
	}
	w.mu.Unlock()
	if due {
		s.log.Warn(message, key, value)
	}
}
