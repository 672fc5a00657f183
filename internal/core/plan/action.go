package plan

import (
	"errors"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// Action is one of [Survey], [Inspect], [Send], [Commit], [Ask], [HoldLookups], [TellProxies], [Claim], [Consult] and [Sleep].
type Action interface{ isAction() }

// Result is the outcome of an action. Each action says which fields it fills.
type Result struct {
	Err     error
	Errs    []error
	Info    *observe.Info
	Replies []Reply
	Answers map[string]Answer
	Members []string
	Proxies []string
	Epoch   uint64
}

// Inspect takes fresh INFO from any address, and shows it to the monitor too. It fills Info or Err.
type Inspect struct {
	Addr fsm.Addr
	Wait time.Duration
}

// Send gives nodes their orders, all at once. It fills Errs, with an item for each order.
type Send struct {
	Orders []Order
	// Confirmed is the start of a commit that has just ended, or zero. A majority has followed the leader since
	// then, which is all that a check of the leadership would show. OrderWait then counts from that time.
	Confirmed time.Time
}

// Commit returns once the state shows the command. It fills Err.
type Commit struct{ Command fsm.Command }

// Ask puts a question to the other live voters, for LongSurveyWait at most. It fills Answers.
type Ask struct{ Question Question }

// HoldLookups passes a hold to this agent and to Members, or a probe to all
// other live voters. It fills Members with those that answered within HoldWait,
// and Proxies with those among them and this agent that have a proxy for the master.
type HoldLookups struct {
	Hold    Hold
	Members []string
}

// Claim makes sure that no other party starts a failover now. It fills Err, or Epoch with the highest that one has reached.
type Claim struct{}

// Sleep lets time pass. With UnlessUrgent it ends when a new state shows the master down or switching.
type Sleep struct {
	For          time.Duration
	UnlessUrgent bool
}

func (Survey) isAction()      {}
func (Inspect) isAction()     {}
func (Send) isAction()        {}
func (Commit) isAction()      {}
func (Ask) isAction()         {}
func (HoldLookups) isAction() {}
func (Claim) isAction()       {}
func (Sleep) isAction()       {}

// OrderWait bounds an order from the moment that the leadership is checked, so that a leader which stalls in between sends nothing.
const OrderWait = time.Second

// ErrNotLeading is the outcome of orders that were not sent, because no majority confirmed the leader.
var ErrNotLeading = errors.New("the leadership is in doubt")

// ErrSalvaging is the outcome of an order to follow the master, while the node's own data is being saved.
var ErrSalvaging = errors.New("its data is being saved first")

// Order is a command for one node.
type Order struct {
	Addr fsm.Addr
	Verb Verb
	// Upstream is the node to follow. If it is zero, the node becomes a master.
	Upstream fsm.Addr
	// For is the length of a pause. With Promote, the new master begins with one.
	For time.Duration
}

// Verb is what a node is to do.
type Verb int

// The verbs.
const (
	// Follow changes the node's upstream, and leaves its clients connected.
	Follow Verb = iota
	// Reassign changes the upstream and disconnects the clients. It then ends any pause, and saves the role.
	Reassign
	// Promote is Reassign without an upstream, and takes INFO in the same round trip. It must be a
	// Send's only order. It fills Info, unless the node refused a part, and shows that to the monitor too.
	Promote
	// DropClients disconnects the node's clients.
	DropClients
	// Park makes a node read-only without giving it an upstream, and disconnects its clients.
	Park
	// Prime gives a replica a backlog without giving it any data. It is left without an upstream that answers.
	Prime
	// Pause holds the node's writes.
	Pause
	// Unpause ends a pause.
	Unpause
	// Settle ends any pause, and saves the role.
	Settle
	// Complete is DropClients and then Settle, for a node whose upstream someone else has changed.
	Complete
	// Relink closes a replica's link to its upstream, which it then makes anew.
	Relink
)

func (v Verb) String() string {
	return [...]string{
		Follow: "follow", Reassign: "reassign", Promote: "promote", DropClients: "drop-clients", Park: "park", Prime: "prime",
		Pause: "pause", Unpause: "unpause", Settle: "settle", Complete: "complete", Relink: "relink",
	}[v]
}

// NeedsLeadership reports whether a majority must confirm the leader before the orders are sent.
func (s Send) NeedsLeadership() bool {
	return slices.ContainsFunc(s.Orders, func(o Order) bool { return o.Verb <= Pause })
}

// Notice is something for the driver to log or pass on.
type Notice struct {
	Kind      NoticeKind
	Node      fsm.Addr
	Reason    error
	Milestone Milestone
}

// NoticeKind says what a notice is about, and so which of its fields are set.
type NoticeKind int

// The kinds of notice.
const (
	// Reached means that a failover has passed Milestone.
	Reached NoticeKind = iota
	// HeldBack means that a quorum sees the master down, and Reason keeps the failover from starting.
	HeldBack
	// Aborted means that a failover is given up for Reason.
	Aborted
	// NoCandidate means that this leader found no replica to promote. Another member may reach one.
	NoCandidate
	// DataLoss means that Node is failed over because it restarted without its data.
	DataLoss
	// Restoring means that Node was left read-only, and is made the master again.
	Restoring
	// Disobeyed means that Node could not be made to follow the master, for Reason.
	Disobeyed
	// NotRelinked means that Node could not be made to link anew, for Reason.
	NotRelinked
	// Retrying means that a step has failed for Reason, and will be tried again.
	Retrying
)

// Milestone is a point in a failover, by its name in SENTINEL SIMULATE-FAILURE.
type Milestone string

// The milestones, in order.
const (
	Elected  Milestone = "election"
	Selected Milestone = "selection"
	Paused   Milestone = "pause"
	Demoted  Milestone = "demotion"
	Promoted Milestone = "promotion"
	Switched Milestone = "switch"
)
