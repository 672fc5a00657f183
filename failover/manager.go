// Package failover carries out what core/plan decides. While its agent leads, it
// takes INFO from Redis nodes, changes their roles and commits each step.
//
// It confirms its leadership before each change of role. Of the project it may
// import fsm and the small packages cost, observe, plan, topology and wake.
package failover

import (
	"context"
	"crypto/tls"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/core/cost"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/plan"
	"sentineld/internal/wake"
)

// Leadership is this agent's lead of the group for one term.
type Leadership interface {
	Term() uint64
	// Commit returns once the state shows the command.
	Commit(context.Context, fsm.Command) error
	// Verify returns nil only while a majority follows this leader.
	Verify(context.Context) error
	// Peers returns the other live voters, and Transfer makes one of them leader.
	Peers() []string
	Transfer(ctx context.Context, id string) error
}

// quickLeadership is a Leadership that can count the answers to a commit as a check.
type quickLeadership interface {
	// VerifySince is Verify, for which it is enough that a majority has followed after start.
	VerifySince(ctx context.Context, start time.Time) error
}

// Node changes the role of one Redis node. The methods are those of [node.Link].
type Node interface {
	Follow(ctx context.Context, upstream fsm.Addr) error
	Park(context.Context) error
	Pause(context.Context, time.Duration) error
	Unpause(context.Context) error
	// Deprecated: call DropClients and Settle of a [Link].
	Seal(context.Context) error
}

// Link is a Node with all that a manager may ask of it.
type Link interface {
	Node
	Reassign(ctx context.Context, upstream fsm.Addr) error
	Promote(context.Context) (*observe.Info, error)
	DropClients(context.Context) error
	Settle(context.Context) error
	Relink(context.Context) error
}

// Scripts runs the operator's program that may refuse a promotion.
type Scripts interface {
	HasPrePromote(master string) bool
	// PrePromote returns nil if the promotion may go on, and else what the program did and said.
	PrePromote(ctx context.Context, master, cause string, from, to fsm.Addr) error
}

// Config is what a Manager needs from its agent.
type Config struct {
	ID     string
	Logger hclog.Logger
	State  func() *fsm.State

	// Observe returns this agent's view of a master's nodes. Inspect takes fresh INFO from any address.
	Observe func(master string) observe.Observations
	Inspect func(context.Context, *fsm.Master, fsm.Addr) (*observe.Info, error)
	// AllAnswer, if set, reports whether no node of a master has an unanswered ping. It saves idle agents the copy that Observe makes.
	AllAnswer func(master string) bool
	// Learn, if set, adds INFO that came with an order to this agent's view.
	Learn func(master string, addr fsm.Addr, info *observe.Info)
	// Control returns the way to command a node, which is released after use.
	Control func(*fsm.Master, fsm.Addr) (link Link, release func())
	// Same reports whether two addresses lead to one place. Announce is the form in which nodes are told one.
	Same     func(a, b fsm.Addr) bool
	Announce func(fsm.Addr) fsm.Addr
	// ServerTLS, if set, is for a node that connects to this agent with TLS.
	ServerTLS *tls.Config
	// Trusted is when observations count again after this process was stalled.
	Trusted func(downAfter time.Duration) time.Time

	// InCharge returns nil if this group, and no other party, looks after the master's roles.
	InCharge func(*fsm.Master) error
	// Claim makes sure that no other party starts a failover now, and returns the highest epoch that one has reached.
	Claim func(context.Context, *fsm.Master) (above uint64, err error)
	// Ask puts a question to another member's [Manager.Answer].
	Ask func(ctx context.Context, member string, question Question) (Answer, error)
	// Salvager, Proxies and Scripts may be nil.
	Salvager Salvager
	Proxies  Proxies
	Scripts  Scripts
	// Learnt, if set, is given what a failover's record lacks. It may be given the same again, and must not block.
	Learnt func(cost.Addendum)
	// Reached is told of each step as it is done, by its name in SENTINEL SIMULATE-FAILURE.
	Reached func(step string)
}

// Manager looks after every master while its agent leads.
type Manager struct {
	cfg           Config
	term          atomic.Pointer[term]
	lookups       Lookups
	consultations consultations
}

// New returns a manager that does nothing until Lead.
func New(cfg Config) *Manager { return &Manager{cfg: cfg} }

// Lead returns when ctx has ended and no command is under way any more.
func (mg *Manager) Lead(ctx context.Context, group Leadership) {
	t := &term{
		cfg: &mg.cfg, group: group, lookups: &mg.lookups, consultations: &mg.consultations, life: ctx, began: time.Now(), noCandidate: wake.NewBell(),
		workers: map[string]*worker{}, coming: map[string][]plan.ComingVote{},
	}
	mg.term.Store(t)
	for m := range mg.cfg.State().Masters() {
		t.wake(m.Name)
	}
	t.transferIfNodesUnreachable(ctx)
	mg.term.Store(nil)
	t.end()
}

// Wake has a master looked at again, because its state or one of its nodes has changed. It never blocks.
func (mg *Manager) Wake(master string) {
	if t := mg.term.Load(); t != nil {
		t.wake(master)
	}
}
