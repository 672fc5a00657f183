package status

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"sentineld/fsm"
	"sentineld/internal/core/topology"
	"sentineld/internal/serve/api"
)

// isDrained reports whether the host of an address, as status shows one, is drained.
func (g Group) isDrained(shown string) bool {
	addr, err := fsm.ParseAddr(shown)
	return err == nil && g.OnDrainedHost != nil && g.OnDrainedHost(addr)
}

func (g Group) checkZones(f *findings) {
	for _, host := range g.Drained {
		f.warn("drained", "the host "+host+" is drained", "run `sentineld undrain "+host+"` when it is back")
	}
	voters, inZone := 0, map[string]int{}
	for _, m := range g.Members {
		if m.Role != api.RoleNonVoter {
			voters++
			inZone[m.Zone]++
		}
	}
	for _, zone := range slices.Sorted(maps.Keys(inZone)) {
		if count := inZone[zone]; zone != "" && 2*count >= voters && voters > 2 {
			f.warn("zone-majority", fmt.Sprintf("the loss of the zone %s would take %d of the %d agents, and so the majority", zone, count, voters),
				"spread the agents over three zones")
		}
	}
}

// checkZones adds the nodes' zones to the document.
func (m Master) checkZones(g Group, f *findings, doc *api.Master) {
	doc.Zone = m.Zones[m.Addr]
	elsewhere, unknown := 0, []string{}
	for i, r := range m.Replicas {
		if doc.Replicas[i].Zone = m.Zones[r.Addr]; m.Zones[r.Addr] != doc.Zone {
			elsewhere++
		}
	}
	for _, addr := range m.Addrs() {
		if m.Zones[addr] == "" {
			unknown = append(unknown, g.Announce(addr).String())
		}
	}
	if doc.Zone != "" && elsewhere == 0 && len(m.Replicas) > 0 {
		f.warn("zone-copies", "the loss of the zone "+doc.Zone+" would take every copy", "add a replica in another zone")
	}
	isPreferred := func(addr fsm.Addr) bool { return m.Settings.ZoneRank(m.Zones[addr]) < m.Settings.ZoneRank("") }
	if m.Settings.PreferZone != "" && len(unknown) == 0 && !slices.ContainsFunc(m.Addrs(), isPreferred) {
		f.warn("zone-unknown", "no node is in a zone that prefer-zone names: "+m.Settings.PreferZone, "run `sentineld set "+m.Name+" prefer-zone "+doc.Zone+"`, or with the zones that you meant")
	}
	if m.Settings.UsesZones() && len(unknown) > 0 {
		f.warn("zone-unknown", "prefer-zone or sync-zone is set, and no zone is known for "+strings.Join(unknown, ", "),
			"run `sentineld set "+m.Name+" zones "+unknown[0]+"=ZONE`, with a comma before each further item")
	}
}

func (r *Reporter) scope() topology.Scope {
	return topology.Scope{Same: r.from.Same, State: r.from.Store.State()}
}

func (r *Reporter) zones(m *fsm.Master) map[fsm.Addr]string {
	zones, v := map[fsm.Addr]string{}, r.from.Failovers.View(m)
	for _, addr := range m.Addrs() {
		zones[addr] = v.Zone(addr)
	}
	return zones
}
