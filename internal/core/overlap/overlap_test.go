package overlap

import (
	"testing"

	"sentineld/fsm"
)

// master returns one at a port, with the replication IDs given.
func master(name string, port int, lineage ...string) *fsm.Master {
	m := fsm.NewMaster(name, fsm.Addr{Host: "node", Port: port}, fsm.DefaultSettings(2))
	m.Lineage = lineage
	return m
}

func state(removed []string, masters ...*fsm.Master) *fsm.State {
	s, _ := fsm.New().Apply(fsm.Entry{Command: fsm.Import{Masters: masters, Removed: removed}})
	return s
}

func watching(masters ...*fsm.Master) *Watched { return Of(state(nil, masters...), nil) }

func TestAgentsAreRelatedByTheirNamesAndTheDataBehindThem(t *testing.T) {
	shared, a, b := master("shared", 1, "s"), master("a", 2, "a"), master("b", 3, "b")
	moved := master("m", 6, "x", "y")
	moved.Origin.Port, moved.Replicas = 4, []fsm.Replica{{Node: fsm.Node{Addr: fsm.Addr{Host: "node", Port: 5}, RunID: "process"}}}
	seeing := func(id string, m *fsm.Master) *Watched {
		return Of(state(nil, m), func(*fsm.Master) []string { return []string{id, ""} })
	}
	for title, test := range map[string]struct {
		one, other *Watched
		want       Relation
		name       string
	}{
		"the same names":                 {one: watching(shared, a), other: watching(shared, a)},
		"fewer names":                    {one: watching(shared, a), other: watching(shared)},
		"no names":                       {one: watching(shared), other: watching()},
		"a name that was removed":        {one: Of(state([]string{"b"}, shared, a), nil), other: watching(shared, b)},
		"an earlier history":             {one: watching(moved), other: watching(master("m", 9, "x"))},
		"a known process":                {one: watching(moved), other: seeing("process", master("m", 9, "z"))},
		"a dead first master":            {one: watching(moved), other: watching(master("m", 4))},
		"a dead replica":                 {one: watching(moved), other: watching(master("m", 5))},
		"a restart between two starts":   {one: seeing("new", master("m", 4, "old")), other: watching(master("m", 4, "new"))},
		"names of their own":             {one: watching(shared, a), other: watching(shared, b), want: Partial},
		"nothing in common":              {one: watching(a), other: watching(b), want: Disjoint},
		"a node that never answered":     {one: watching(shared, moved), other: watching(shared, master("m", 9)), want: Unproven, name: "m"},
		"other data":                     {one: watching(shared, moved), other: watching(shared, master("m", 9, "z")), want: Colliding, name: "m"},
		"other data at a reused address": {one: watching(moved), other: seeing("", master("m", 4, "z")), want: Colliding, name: "m"},
		"a collision and a doubt":        {one: watching(a, moved), other: watching(master("a", 8), master("m", 9, "z")), want: Colliding, name: "m"},
	} {
		for _, pair := range [][2]*Watched{{test.one, test.other}, {test.other, test.one}} {
			if got, name := Compare(pair[0], pair[1]); got != test.want || name != test.name {
				t.Errorf("%s: got %v for %q, want %v for %q", title, got, name, test.want, test.name)
			}
		}
	}
}
