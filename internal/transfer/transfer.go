// Package transfer moves RDB files out of nodes and into them, through the replication protocol, so it
// needs no access to a node's disk. Of the project it may import atomicfile, fsm, node, observe,
// plan, rdb, topology and wake.
package transfer

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
	"sentineld/internal/redis/node"
	"sentineld/internal/redis/rdb"
)

const (
	// nodeSilence is Redis's own default for a replication link.
	nodeSilence = time.Minute
	// clientSilence leaves a command line time to sync a large file, or to wait for an uploader.
	clientSilence = 10 * time.Minute
	groupWait     = 15 * time.Second
	infoWait      = 2 * time.Second
	poll          = 100 * time.Millisecond
)

// Group is the Raft group, as any member can use it.
type Group interface {
	State() *fsm.State
	// Sync returns once the state shows all that the group has committed.
	Sync(context.Context) error
	Propose(context.Context, fsm.Command) (epoch uint64, err error)
	LeaderID() string
}

// Config is what a Service needs from its agent.
type Config struct {
	Group  Group
	Logger hclog.Logger
	// Observe returns this agent's view of a master's nodes. Inspect adds fresh INFO to it.
	Observe func(master string) observe.Observations
	Inspect func(context.Context, *fsm.Master, fsm.Addr) (*observe.Info, error)
	// Link returns a connection of its own to a node, which the caller closes.
	Link     func(*fsm.Master, fsm.Addr) *node.Link
	Same     func(a, b fsm.Addr) bool
	Announce func(fsm.Addr) fsm.Addr
	// ServerTLS, if set, is for a node that connects to this agent with TLS.
	ServerTLS *tls.Config
	// InCharge returns nil if this group, and no other party, looks after the master's roles.
	InCharge func(*fsm.Master) error
	// SalvageDir is empty for a master that has none. Self is this agent's address.
	SalvageDir func(master string) string
	Self       func() fsm.Addr
}

// Service is one agent's part in backups, restores and salvages. Its methods may be called from any goroutine.
type Service struct{ cfg Config }

// New starts nothing.
func New(cfg Config) *Service { return &Service{cfg: cfg} }

// serve runs one exchange with a command line, tells it of any failure, and closes the connection.
func (s *Service) serve(ctx context.Context, conn net.Conn, what, name string, exchange func(*rdb.Stream) error) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	stream := rdb.NewStream(conn, clientSilence)
	if err := exchange(stream); err != nil {
		s.cfg.Logger.Warn("a "+what+" has failed", "master", name, "reason", err)
		_ = stream.Refuse(err) // the command line may be gone
	}
}

var errNotServing = errors.New("the master does not serve: `sentineld status` says why")

// survey returns a fresh view of a master that serves.
func (s *Service) survey(ctx context.Context, name string) (topology.View, error) {
	state := s.cfg.Group.State()
	m := state.Master(name)
	if m == nil {
		return topology.View{}, fsm.ErrNoSuchMaster
	}
	var asking sync.WaitGroup
	for _, addr := range m.Addrs()[1:] {
		asking.Go(func() { _, _ = s.inspect(ctx, m, addr) }) // the view shows a failure
	}
	_, err := s.inspect(ctx, m, m.Addr)
	asking.Wait()
	v := topology.New(m, s.cfg.Observe(name), topology.Scope{Same: s.cfg.Same, State: state}, time.Now())
	if err != nil || v.Serving() == nil {
		return v, errNotServing
	}
	return v, nil
}

func (s *Service) inspect(ctx context.Context, m *fsm.Master, addr fsm.Addr) (*observe.Info, error) {
	ctx, cancel := context.WithTimeout(ctx, infoWait)
	defer cancel()
	return s.cfg.Inspect(ctx, m, addr)
}

func (s *Service) propose(ctx context.Context, cmd fsm.Command) (epoch uint64, err error) {
	ctx, cancel := context.WithTimeout(ctx, groupWait)
	defer cancel()
	return s.cfg.Group.Propose(ctx, cmd)
}

func (s *Service) sync(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, groupWait)
	defer cancel()
	if err := s.cfg.Group.Sync(ctx); err != nil {
		return fmt.Errorf("this agent cannot reach its group: %w", err)
	}
	return nil
}
