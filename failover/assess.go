package failover

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/topology"
)

// ErrNoCandidate means that no replica could be promoted.
var ErrNoCandidate = errors.New("no replica can be promoted")

// Standing is a replica's part in the master's topology. The values are those of api.Replica.State.
type Standing = topology.Condition

// The standings, which [topology.Condition] explains.
const (
	InSync   = topology.InSync
	Syncing  = topology.Syncing
	Stray    = topology.Stray
	Stranger = topology.Stranger
	Down     = topology.Down
	Unknown  = topology.Unknown
)

// Assessment is how one replica stands, by this agent's last observations.
type Assessment struct {
	Standing Standing
	// Objection is why an automatic failover would not promote it, or empty.
	Objection string
}

// Assess returns an assessment for each of m.Replicas. Any agent may ask.
func (mg *Manager) Assess(m *fsm.Master) []Assessment {
	v := mg.cached(m)
	all := make([]Assessment, len(m.Replicas))
	for i, r := range m.Replicas {
		all[i] = Assessment{Standing: v.Condition(r), Objection: v.Candidate(r).Objection.String()}
		if all[i].Objection == "" && slices.Contains(v.Nodes[r.Addr].Denied, "SLAVEOF") {
			all[i].Objection = "it denies SLAVEOF"
		}
	}
	return all
}

// Waiting returns the wait for better data that holds up a failover of m, or nil. Any agent may ask.
func (mg *Manager) Waiting(m *fsm.Master) *topology.Wait {
	if wait, waiting := mg.cached(m).Waiting(); waiting {
		return &wait
	}
	return nil
}

func (mg *Manager) cached(m *fsm.Master) view {
	return newView(m, mg.cfg.Observe(m.Name), mg.cfg.Same, time.Now())
}

// Introduce returns the command that makes a node known as a replica, so that an
// operator can force its promotion. It returns nil if the node is known already.
func (mg *Manager) Introduce(ctx context.Context, m *fsm.Master, addr fsm.Addr) (fsm.Command, error) {
	if mg.cached(m).Knows(addr) {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(ctx, longSurveyWait)
	defer cancel()
	if _, err := mg.cfg.Inspect(ctx, m, addr); err != nil {
		return nil, fmt.Errorf("%w: %s is not a known replica of %s, and does not answer as a Redis node (%w)", ErrNoCandidate, addr, m.Name, brief(err))
	}
	return fsm.Discover{Findings: []fsm.Finding{{Ref: m.Ref(), Source: m.Addr, RunID: m.RunID, Replicas: []fsm.Addr{addr}}}}, nil
}

// Request returns the command that starts a failover for an operator, after a
// fresh look at the nodes. wanted may be zero. Any agent may ask.
func (mg *Manager) Request(ctx context.Context, m *fsm.Master, wanted fsm.Addr, force bool) (fsm.Authorize, error) {
	cmd := fsm.Authorize{Ref: m.Ref(), Cause: fsm.CauseManual, Force: force}
	if m.Switching() {
		return cmd, fsm.ErrInProgress
	}
	// Stragglers end by themselves, within longSurveyWait.
	v := new(surveyor).survey(context.WithoutCancel(ctx), &mg.cfg, new(sync.WaitGroup), m, nil)
	if !wanted.IsZero() {
		replica, known := v.ReplicaAt(wanted)
		switch {
		case v.LeadsTo(wanted, m.Node):
			return cmd, fmt.Errorf("%w: %s is the master already", ErrNoCandidate, wanted)
		case !known:
			return cmd, fmt.Errorf("%w: %s is not a known replica of %s", ErrNoCandidate, wanted, m.Name)
		}
		cmd.Wanted = replica.Addr
	}
	if choice := v.Choose(topology.Request{Wanted: cmd.Wanted, Force: force}); !choice.Found() {
		return cmd, fmt.Errorf("%w: %s", ErrNoCandidate, objections(choice))
	}
	return cmd, nil
}

// Reset returns the command for SENTINEL RESET. It keeps the replicas that would
// be found again at once, and all of them while the master cannot list them.
// Only a master that is paused has its present data accepted as the right data.
func (mg *Manager) Reset(m *fsm.Master) fsm.Reset {
	v := mg.cached(m)
	master := v.Info(m.Addr)
	cmd := fsm.Reset{Name: m.Name, Relearn: m.Paused && master != nil && master.IsMaster && topology.Restarted(m, master)}
	for _, r := range m.Replicas {
		if v.Condition(r) != Stranger && (v.Info(r.Addr) != nil || v.Serving() == nil) {
			cmd.Keep = append(cmd.Keep, r.Addr)
		}
	}
	return cmd
}
