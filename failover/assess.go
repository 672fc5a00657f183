package failover

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/lineage"
)

// ErrNoCandidate means that no replica could be promoted.
var ErrNoCandidate = errors.New("no replica can be promoted")

// Assessment is how one replica stands, by this agent's last observations.
type Assessment struct {
	Standing Standing
	// Objection is why an automatic failover would not promote it, or empty.
	Objection string
}

// Assess returns an assessment for each of m.Replicas. Any agent may ask.
func (mg *Manager) Assess(m *fsm.Master) []Assessment {
	v := newView(m, mg.cfg.Observe(m.Name), mg.cfg.Same, time.Now())
	all := make([]Assessment, len(m.Replicas))
	for i, r := range m.Replicas {
		all[i] = Assessment{Standing: v.standing(r), Objection: v.contender(r).objection}
		if all[i].Objection == "" && slices.Contains(v.nodes[r.Addr].Denied, "SLAVEOF") {
			all[i].Objection = "it denies SLAVEOF"
		}
	}
	return all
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
		replica, known := v.replicaAt(wanted)
		switch {
		case v.leadsTo(wanted, m.Node):
			return cmd, fmt.Errorf("%w: %s is the master already", ErrNoCandidate, wanted)
		case !known:
			return cmd, fmt.Errorf("%w: %s is not a known replica of %s", ErrNoCandidate, wanted, m.Name)
		}
		cmd.Wanted = replica.Addr
	}
	if c := v.choose(wish{wanted: cmd.Wanted, force: force}); c.to.IsZero() {
		return cmd, fmt.Errorf("%w: %s", ErrNoCandidate, c.reasons())
	}
	return cmd, nil
}

// Reset returns the command for SENTINEL RESET. It keeps the replicas that would
// be found again at once, and all of them while the master cannot list them.
// Only a master that is paused has its present data accepted as the right data.
func (mg *Manager) Reset(m *fsm.Master) fsm.Reset {
	v := newView(m, mg.cfg.Observe(m.Name), mg.cfg.Same, time.Now())
	master := v.info(m.Addr)
	cmd := fsm.Reset{Name: m.Name, Relearn: m.Paused && master != nil && master.IsMaster && lineage.Restarted(m, master)}
	for _, r := range m.Replicas {
		if standing := v.standing(r); standing != Stranger && (v.info(r.Addr) != nil || v.serving() == nil) {
			cmd.Keep = append(cmd.Keep, r.Addr)
		}
	}
	return cmd
}
