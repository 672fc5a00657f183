package topology

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// Zone returns the zone of the node at addr, or nothing: what `sentineld run` was told, what the
// server says, what the master's setting says, or where the agents on its host are.
func (v View) Zone(addr fsm.Addr) string {
	var own, placed, ofAgents string
	if info := v.Nodes[addr].Info; info != nil {
		own = info.Zone
	}
	if state := v.scope.State; state != nil {
		var zones []string
		for _, member := range state.Members {
			if zone := state.Placed(member.Addr); zone != "" && v.scope.OnHost(addr, member.Addr.Host) && !slices.Contains(zones, zone) {
				zones = append(zones, zone)
			}
		}
		if placed = state.Placed(addr); len(zones) == 1 {
			ofAgents = zones[0]
		}
	}
	return cmp.Or(placed, own, v.Master.Settings.ZoneFor(addr), ofAgents)
}

// OnHost reports whether addr is on the host.
func (s Scope) OnHost(addr fsm.Addr, host string) bool {
	return strings.EqualFold(addr.Host, host) || s.Same(addr, fsm.Addr{Host: host, Port: addr.Port})
}

// Drained reports whether addr is on a drained host.
func (s Scope) Drained(addr fsm.Addr) bool {
	return s.State != nil && slices.ContainsFunc(s.State.Drained, func(host string) bool { return s.OnHost(addr, host) })
}

// mayConfirm reports whether sync-zone lets the replica confirm that master's writes. A zone that is not known may be the same.
func (v View) mayConfirm(replica, master fsm.Addr) bool {
	if !v.Master.Settings.SyncOtherZone {
		return true
	}
	own, masters := v.Zone(replica), v.Zone(master)
	return own != "" && masters != "" && own != masters
}

// keepsUp reports whether a node is in place, and has not fallen silent towards the master. A link stays up for a minute after that.
func (v View) keepsUp(addr fsm.Addr) bool {
	listed := v.listing(v.replica(addr))
	return v.InPlace(addr) && (addr == v.Master.Addr || listed == nil || listed.Lag < observe.ClockSlack)
}

// CouldConfirm counts the nodes that keep up now, and could confirm writes if master were the master and those that leave were gone.
func (v View) CouldConfirm(master fsm.Addr, leaves func(fsm.Addr) bool) (count int) {
	for _, addr := range v.Master.Addrs() {
		if addr != master && v.keepsUp(addr) && !leaves(addr) && v.mayConfirm(addr, master) {
			count++
		}
	}
	return count
}

// lacks returns the setting for which a node would have too few replicas as the master, without those that leave, or nothing.
func (v View) lacks(master fsm.Addr, leaves func(fsm.Addr) bool) string {
	staying := slices.DeleteFunc(v.Master.Addrs(), func(addr fsm.Addr) bool { return addr == master || leaves(addr) || !v.keepsUp(addr) })
	if need := v.Master.Settings.SyncReplicas; v.CouldConfirm(master, leaves) < need {
		return fmt.Sprint("sync-replicas ", need)
	}
	if need := v.Nodes[master].Setup.MinReplicas; len(staying) < need {
		return fmt.Sprint("min-replicas-to-write ", need)
	}
	return ""
}

// Heirs returns the replicas, the best first, that could take a planned switch and then serve without the nodes that leave.
func (v View) Heirs(leaves func(fsm.Addr) bool) []Candidate {
	choice := v.Choose(Request{})
	if v.Serving() == nil || !choice.Found() {
		return nil
	}
	return slices.DeleteFunc(append([]Candidate{choice.Chosen}, choice.PassedOver...), func(c Candidate) bool {
		ruledOut := c.Objection != NoReason && c.Objection < NotWanted
		return ruledOut || leaves(c.Addr) || !v.keepsUp(c.Addr) || v.lacks(c.Addr, leaves) != ""
	})
}

// Preferred reports whether the operator would rather have the replica as the master, for its zone or else for its priority.
func (v View) Preferred(c Candidate) bool {
	m, setup := v.Master, v.Nodes[v.Master.Addr].Setup
	priority := m.Priority
	switch {
	case setup.TellsPriority:
		priority = setup.Priority
	case m.ConfigEpoch == 0:
		priority = c.Priority // it has never been a replica, which alone would show it
	}
	byZone := cmp.Compare(m.Settings.ZoneRank(v.Zone(c.Addr)), m.Settings.ZoneRank(v.Zone(m.Addr)))
	return byZone < 0 || byZone == 0 && c.Priority < priority
}
