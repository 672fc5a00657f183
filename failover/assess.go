package failover

import (
	"context"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/plan"
	"sentineld/internal/core/topology"
)

// Standing is a replica's part in the master's topology. The values are those of api.Replica.State.
type Standing = topology.Condition

// The values of a Standing, which [topology.Condition] explains.
const (
	InSync   = topology.InSync
	Syncing  = topology.Syncing
	Stray    = topology.Stray
	Stranger = topology.Stranger
	Down     = topology.Down
	Unknown  = topology.Unknown
)

// Assessment is one replica's condition, by this agent's last observations.
type Assessment struct {
	Standing Standing
	// Objection is why an automatic failover would not promote it, or empty.
	Objection string
}

// Assess returns an assessment for each of m.Replicas. It judges them as a failover would if the master died now. Any agent may ask.
func (mg *Manager) Assess(m *fsm.Master) []Assessment {
	now, nodes := time.Now(), mg.cfg.Observe(m.Name)
	present := topology.New(m, nodes, mg.cfg.scope(), now)
	lost := plan.WithoutMaster(m, plan.AsSurveyed(nodes, now), mg.cfg.scope(), now)
	all := make([]Assessment, len(m.Replicas))
	for i, r := range m.Replicas {
		objection := lost.Candidate(r).Objection
		// A wait that ends is no obstacle, but a replica that lacks data does not count until the master is gone.
		if objection == topology.NoReason || objection.EndsWithWait() {
			objection = present.Candidate(r).Objection
		}
		all[i] = Assessment{Standing: present.Condition(r), Objection: objection.String()}
		if all[i].Objection == "" && slices.Contains(nodes[r.Addr].Denied, "SLAVEOF") {
			all[i].Objection = "it denies SLAVEOF"
		}
	}
	return all
}

// Rehearsal is how a failover would go.
type Rehearsal = plan.Rehearsal

// Forced returns what `failover -force` would do, by this agent's last observations.
func (mg *Manager) Forced(m *fsm.Master) Rehearsal {
	return plan.Rehearse(mg.cfg.cached(m), topology.Request{Force: true})
}

// Rehearse takes a fresh look at the nodes, and changes nothing. It returns what the
// order would do, and what the group would do by itself if the master died now.
func (mg *Manager) Rehearse(ctx context.Context, m *fsm.Master, neighbours Neighbours, order Order) (asked, automatic Rehearsal) {
	v := mg.surveyed(ctx, m)
	automatic = plan.RehearseLoss(plan.WithoutMaster(m, v.Nodes, mg.cfg.scope(), v.Now))
	if err := neighbours.AllowFailover(m, order.Force); err != nil {
		return Rehearsal{Refusal: err}, automatic
	}
	if m.Switching() {
		return Rehearsal{Refusal: fsm.ErrInProgress}, automatic
	}
	if order.Force && !order.To.IsZero() && !v.Knows(order.To) {
		with := *m
		with.Replicas = append(slices.Clip(m.Replicas), fsm.Replica{Node: fsm.NewNode(order.To)})
		v = mg.surveyed(ctx, &with)
	}
	return plan.Rehearse(v, topology.Request{Wanted: order.To, Force: order.Force}), automatic
}

// Waiting returns the wait for better data that holds up a failover of m, or nil. Any agent may ask.
func (mg *Manager) Waiting(m *fsm.Master) *topology.Wait {
	if wait, waiting := mg.cfg.cached(m).Waiting(); waiting {
		return &wait
	}
	return nil
}

// cached returns the view that the monitor's last observations give.
func (cfg *Config) cached(m *fsm.Master) topology.View {
	return topology.New(m, cfg.Observe(m.Name), cfg.scope(), time.Now())
}

func (cfg *Config) scope() topology.Scope { return topology.Scope{Same: cfg.Same, State: cfg.State()} }
