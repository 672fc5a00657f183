// Package configsync keeps a running agent and its config file in step. It
// reloads the file and the certificates, proposes the file's masters to the
// group, has the group take what most files agree on, and writes the state back. Of the project it may import config, fsm,
// local, raftstore, tlsconf and wake.
package configsync

import (
	"context"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/config"
	"sentineld/internal/config/local"
	"sentineld/internal/host/tlsconf"
	"sentineld/internal/wake"
)

// Group is the replicated state and the way to change it.
type Group interface {
	// ID is this agent's.
	ID() string
	State() *fsm.State
	// Provisional reports whether the agent has yet to join a group.
	Provisional() bool
	// Term is zero while there is no leader.
	Term() uint64
	Propose(context.Context, fsm.Command) (uint64, error)
	// Sync returns once State shows all that was committed before the call.
	Sync(context.Context) error
}

// Options are what a Syncer needs from its agent.
type Options struct {
	Source config.Source
	// Started is the configuration that the agent started with.
	Started *config.Config
	Group   Group
	Local   *local.Store
	TLS     *tlsconf.Credentials
	Log     hclog.Logger
	// LeaderEpochs returns, by master, the last epoch in which this agent voted for a redis-sentinel.
	LeaderEpochs func() map[string]uint64
	// AskFile returns another member's [Syncer.File].
	AskFile func(ctx context.Context, member string) (File, error)
	// LoginWorks reports whether a master takes a login, and AllDown whether none of its nodes answers.
	LoginWorks func(ctx context.Context, m *fsm.Master, user string, pass fsm.Secret) bool
	AllDown    func(*fsm.Master) bool
	// Reloaded is given each configuration that Reload accepts.
	Reloaded func(*config.Config)
}

// Syncer is safe for concurrent use.
type Syncer struct {
	o          Options
	loaded     atomic.Pointer[config.Config]
	importNow  wake.Bell
	rewriteNow wake.Bell
	agreeNow   wake.Bell
	ages       ages
	logins     logins
	// importing is held while the record of imports is in use. It is taken before reloading.
	importing sync.Mutex
	// warnedFor is the configuration whose warnings were logged last. holding is set while edits of it are held back.
	warnedFor *config.Config
	holding   atomic.Bool
	// joining is set until the file has been compared with a group, if the agent started without one.
	joining atomic.Bool
	// reloading is held while the config file, or a file that it names, is read again or rewritten.
	reloading sync.Mutex
}

// New returns a Syncer that does nothing before Run.
func New(o Options) *Syncer {
	s := &Syncer{o: o, importNow: wake.NewBell(), rewriteNow: wake.NewBell(), agreeNow: wake.NewBell()}
	s.logins.before, s.logins.overruled = map[string]config.Login{}, map[string]bool{}
	s.logins.load(o.Started)
	s.joining.Store(o.Group.Provisional())
	s.loaded.Store(o.Started)
	return s
}

// Run imports, rewrites and renews certificates until ctx ends. If the group's
// state is provisional, call Import first.
func (s *Syncer) Run(ctx context.Context) {
	s.checkPeerRights(s.o.Started)
	var tasks sync.WaitGroup
	tasks.Go(func() { s.keepImporting(ctx) })
	tasks.Go(func() { s.keepRewriting(ctx) })
	tasks.Go(func() { s.keepAgreeing(ctx) })
	tasks.Go(func() { s.renewCertificates(ctx) })
	tasks.Wait()
}

// Current returns the configuration that was loaded last.
func (s *Syncer) Current() *config.Config { return s.loaded.Load() }

// Elected says that there may be a leader to take an import now. It never waits.
func (s *Syncer) Elected() { s.importNow.Ring() }

// Changed says that the config file may need a rewrite. It never waits.
func (s *Syncer) Changed() {
	if s.rewriteNow.Ring(); s.joining.Load() {
		s.importNow.Ring()
	}
}

// Reload reads the config file again. It changes nothing unless the whole file, and every file that it names, is good.
func (s *Syncer) Reload() error {
	s.reloading.Lock()
	defer s.reloading.Unlock()
	next, err := config.Reload(s.o.Source, s.loaded.Load())
	if err != nil {
		return err
	}
	credentials, err := tlsconf.Load(next.TLS)
	if err != nil {
		return err
	}
	if err := s.o.Local.Reload(next); err != nil {
		return err
	}
	s.o.TLS.Replace(credentials)
	s.logins.load(next)
	s.o.Reloaded(next)
	for _, warning := range next.Warnings {
		s.o.Log.Warn(warning)
	}
	if later := s.o.Started.NeedRestart(next); len(later) > 0 {
		s.o.Log.Warn("some changes take effect only after a restart", "directives", strings.Join(later, " "))
	}
	s.checkPeerRights(next)
	s.loaded.Store(next)
	s.importNow.Ring()
	s.rewriteNow.Ring()
	return nil
}

func (s *Syncer) checkPeerRights(cfg *config.Config) {
	if err := cfg.CheckPeerRights(); err != nil {
		s.o.Log.Error("no group can form", "reason", err)
	}
}
