package failover

import (
	"slices"
	"time"

	"sentineld/fsm"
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

// Assess returns an assessment for each of m.Replicas. Any agent may ask.
func (mg *Manager) Assess(m *fsm.Master) []Assessment {
	v := mg.cfg.cached(m)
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
