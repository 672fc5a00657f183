package plan

import (
	"errors"
	"maps"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
)

const (
	// SurveyWait is what a frozen node costs.
	SurveyWait = 400 * time.Millisecond
	// LongSurveyWait applies while no replica has answered, and to nodes that a step cannot do without.
	LongSurveyWait = time.Second
)

var errNoReply = errors.New("no reply")

// Survey takes fresh INFO from Addrs at once, each for LongSurveyWait at most. It fills Replies.
// A node that has yet to answer an earlier survey is asked only if this one needs it.
type Survey struct {
	Addrs  []fsm.Addr
	needed []fsm.Addr
	master *fsm.Master
	before observe.Observations
}

// Reply is one node's part in a survey.
type Reply struct {
	Addr fsm.Addr
	Info *observe.Info
	Err  error
}

// NewSurvey returns the survey of those of m's nodes that are not known to be silent.
func NewSurvey(m *fsm.Master, nodes observe.Observations, now time.Time, needed ...fsm.Addr) Survey {
	s := Survey{needed: needed, master: m, before: nodes}
	for _, addr := range m.Addrs() {
		o := nodes[addr]
		overdue := !o.Unanswered.IsZero() && now.Sub(o.Unanswered) > SurveyWait
		silent := (o.Down == fsm.CauseDown || overdue) && !observe.Impaired(o.Err)
		if !silent {
			s.Addrs = append(s.Addrs, addr)
		}
	}
	return s
}

// Needs reports whether the step cannot do without the node.
func (s Survey) Needs(addr fsm.Addr) bool { return slices.Contains(s.needed, addr) }

// Complete reports whether the survey is over although the pending nodes have not replied. It is late once SurveyWait has passed.
func (s Survey) Complete(replies []Reply, pending []fsm.Addr, late bool) bool {
	anyReplica := slices.ContainsFunc(replies, func(r Reply) bool { return r.Err == nil && r.Addr != s.master.Addr })
	return len(pending) == 0 || late && anyReplica && !slices.ContainsFunc(pending, s.Needs)
}

// View returns a view in which every node has either just answered or has an error.
func (s Survey) View(replies []Reply, scope topology.Scope, now time.Time) topology.View {
	nodes := observe.Observations{}
	maps.Copy(nodes, s.before)
	for _, addr := range s.master.Addrs() {
		o := nodes[addr]
		if i := slices.IndexFunc(replies, func(r Reply) bool { return r.Addr == addr }); i >= 0 {
			o = replies[i].addTo(o, now, s.master.Paused)
		} else if o.Err == nil || observe.Impaired(o.Err) {
			o.Err = errNoReply
		}
		nodes[addr] = o
	}
	return topology.New(s.master, nodes, scope, now)
}

// addTo returns the observation with the reply in it. A node that answers its pings with an error stays impaired.
func (r Reply) addTo(o observe.Observation, now time.Time, paused bool) observe.Observation {
	if r.Err != nil {
		o.Err = r.Err
		return o
	}
	o.Learn(r.Info, now, paused)
	if !observe.Impaired(o.Err) {
		o.Err, o.LastValid = nil, r.Info.At
	}
	return o
}

// Brief drops from a node's error what differs from one attempt to the next, so that like aborts share a record.
func Brief(err error) error {
	if errors.Is(err, ErrNotLeading) || observe.Answered(err) {
		return err
	}
	return errNoReply
}
