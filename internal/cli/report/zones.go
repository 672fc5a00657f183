package report

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"sentineld/internal/serve/api"
)

// zones prints what each zone holds, if any is known.
func (p *Printer) zones(members []api.Member, masters []api.Master) {
	type contents struct{ agents, masters, replicas []string }
	byZone := map[string]*contents{}
	in := func(zone string) *contents {
		byZone[zone] = cmp.Or(byZone[zone], new(contents))
		return byZone[zone]
	}
	for _, m := range members {
		in(m.Zone).agents = append(in(m.Zone).agents, m.Addr)
	}
	for _, m := range masters {
		in(m.Zone).masters = append(in(m.Zone).masters, m.Name)
		for _, r := range m.Replicas {
			in(r.Zone).replicas = append(in(r.Zone).replicas, r.Addr)
		}
	}
	if len(byZone) == 0 || len(byZone) == 1 && byZone[""] != nil {
		return
	}
	listed := func(items []string, noun string) span {
		if len(items) > namesShown {
			return span{plain, count(len(items), noun)}
		}
		return span{plain, cmp.Or(strings.Join(items, " "), "-")}
	}
	rows := []row{heading("ZONE", "AGENTS", "MASTERS", "REPLICAS")}
	for _, zone := range slices.Sorted(maps.Keys(byZone)) {
		c := byZone[zone]
		rows = append(rows, row{{plain, cmp.Or(zone, "(unknown)")}, listed(c.agents, "agent"), listed(c.masters, "master"), listed(c.replicas, "replica")})
	}
	p.line()
	p.table("", rows)
}
