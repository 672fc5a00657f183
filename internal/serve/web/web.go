// Package web is an agent's read-only HTTP side: health checks, the JSON
// documents, the load balancer's check, live events and the status page. Of
// the project it may import api, feed, fsm and descriptors.
package web

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/feed"
	"sentineld/internal/host/descriptors"
	"sentineld/internal/serve/api"
)

const (
	maxConnections = 512
	maxHeaderBytes = 16 << 10
	readTimeout    = 10 * time.Second
	writeTimeout   = 30 * time.Second
	idleTimeout    = 2 * time.Minute
)

// Backend is the agent, as HTTP sees it. Its methods are called concurrently
// and must not wait for Raft.
type Backend interface {
	// Status and History cover one master, or all if name is empty. They
	// report false for a name that is not monitored.
	Status(name string) (api.Status, bool)
	History(name string) (api.History, bool)
	// Live returns nil unless the agent needs a restart, and Ready returns nil
	// if it is a caught-up voter in a group with a leader. Anyone may read
	// their errors, which must hold no name, path or address.
	Live() error
	Ready() error
	// IsMaster reports whether a name is monitored and whether node, under any
	// address that it is known by, is its master. No node is while this agent
	// has fenced the master.
	IsMaster(name string, node fsm.Addr) (is, known bool)
	// Authorize returns nil if the caller could run command on the Sentinel
	// port, ErrUnauthenticated if it could not log in, and otherwise an error
	// whose text the caller is shown.
	Authorize(caller Caller, command ...string) error
}

// Caller is the sender of a request.
type Caller struct {
	// Loopback tells whether it connected from this host, for protected mode.
	Loopback bool
	// User is "default" unless the request names another. Password is empty if
	// the request has none.
	User, Password string
}

// ErrUnauthenticated means that a password is missing or wrong.
var ErrUnauthenticated = errors.New("wrong or missing user or password")

// Server answers HTTP requests. It starts nothing until Serve is called.
type Server struct {
	backend Backend
	metrics http.Handler
	log     hclog.Logger
	events  *recentEvents
	files   descriptors.Share
}

// New returns a server that leaves /metrics, once authorized, to metrics.
func New(backend Backend, metrics http.Handler, budget *descriptors.Budget, log hclog.Logger) *Server {
	files := budget.Share(descriptors.HTTP)
	files.SetListening(true)
	return &Server{backend: backend, metrics: metrics, log: log, events: newRecentEvents(), files: files}
}

// Follow is a [feed.Subscriber]. It passes the events to the live streams.
func (s *Server) Follow(update feed.Update) {
	for _, event := range update.Events {
		s.Publish(api.Event{Time: update.Time.UTC(), Type: event.Type, Payload: event.Text})
	}
}

// Publish passes one event to the live streams. It never waits for a reader.
func (s *Server) Publish(event api.Event) { s.events.add(event) }

// Serve answers on listener, over TLS unless config is nil. When ctx ends it
// closes the listener and every connection, and returns nil.
func (s *Server) Serve(ctx context.Context, listener net.Listener, config *tls.Config) error {
	listener = &limitedListener{Listener: listener, files: s.files}
	if config != nil {
		listener = tls.NewListener(listener, config)
	}
	server := &http.Server{
		Handler:        s.routes(),
		MaxHeaderBytes: maxHeaderBytes,
		ReadTimeout:    readTimeout,
		WriteTimeout:   writeTimeout,
		IdleTimeout:    idleTimeout,
		ErrorLog:       s.log.StandardLogger(&hclog.StandardLoggerOptions{ForceLevel: hclog.Debug}),
		BaseContext:    func(net.Listener) context.Context { return ctx },
	}
	defer server.Close()
	defer context.AfterFunc(ctx, func() { server.Close() })()
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
