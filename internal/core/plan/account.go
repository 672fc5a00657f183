package plan

import (
	"cmp"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/cost"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
)

// account says what the switch has cost. lossless means that the old master has handed over every write.
func (h *handover) account(promoted *observe.Info, lossless bool) cost.Account {
	m, now := h.p.m, h.p.in.Now
	o := h.surveyed.Nodes[m.Addr]
	s := cost.Switch{Master: m, Old: o.Info, Last: o.Last, Promoted: promoted, Outage: -time.Millisecond}
	if h.p.in.State != nil {
		s.Members = len(h.p.in.State.Members)
	}
	answered := o.LastValid
	switch {
	case h.fromMaster() && h.source != nil:
		s.Old, answered = h.source, cmp.Or(h.heldSince, answered)
	case o.Info != nil && topology.Restarted(m, o.Info):
		s.Old, s.Last, answered = nil, o.Previous, o.Previous.At
	case o.Info != nil && !o.Info.IsMaster:
		answered = o.RoleSince
	}
	if !answered.IsZero() {
		s.Outage = now.Sub(answered)
	}
	if lost := h.surveyed.Nodes[h.f.To].LinkLost; !lost.IsZero() {
		s.Unlinked = now.Sub(lost)
	}
	keptPromise := m.Promise.Made() && !gaveUp(m) && h.surveyed.HoldsPromised(promoted) && h.surveyed.Floor() == m.Promise.Floor
	s.Proven = lossless || keptPromise && !h.f.Restore
	return s.Account()
}

// gaveUp reports whether any attempt to replace the present master has given confirmed writes up.
func gaveUp(m *fsm.Master) bool {
	return slices.ContainsFunc(append(slices.Clip(m.History), m.Failover), func(f *fsm.Failover) bool {
		return f != nil && f.Epoch > m.ConfigEpoch && f.GaveUpPromise()
	})
}
