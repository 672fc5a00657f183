// Package overlap tells from the masters that two agents watch whether they
// belong to one deployment. Its functions are pure. Of the project it may import fsm.
package overlap

import (
	"maps"
	"slices"

	"sentineld/fsm"
)

// idLength is how much of a run ID or a replication ID is compared.
const idLength = 12

// Watched is what an agent tells others of its masters.
type Watched struct {
	Masters map[string]Data `json:"masters,omitempty"`
	// Removed names the masters that it has been told to stop watching.
	Removed []string `json:"removed,omitempty"`
}

// Data identifies what one name leads to.
type Data struct {
	// Addrs are those of the nodes, and the one that the name was first monitored at.
	Addrs []fsm.Addr `json:"addrs"`
	// IDs are the beginnings of the nodes' run IDs and replication IDs.
	IDs []string `json:"ids,omitempty"`
}

// Of describes the masters in state. seen returns the IDs that a master's nodes
// report now: the record may be behind, above all while no leader keeps it.
func Of(state *fsm.State, seen func(*fsm.Master) []string) *Watched {
	w := &Watched{Masters: make(map[string]Data, state.Len()), Removed: state.Removed}
	for m := range state.Masters() {
		var now []string
		if seen != nil {
			now = seen(m)
		}
		w.Masters[m.Name] = dataOf(m, now)
	}
	return w
}

func dataOf(m *fsm.Master, seen []string) Data {
	addrs, ids := []fsm.Addr{m.Addr}, slices.Concat(m.Lineage, seen, []string{m.RunID})
	for _, r := range m.Replicas {
		addrs, ids = append(addrs, r.Addr), append(ids, r.RunID)
	}
	if !slices.Contains(addrs, m.Origin) {
		addrs = append(addrs, m.Origin)
	}
	return Data{Addrs: addrs, IDs: shorten(ids)}
}

func shorten(ids []string) (short []string) {
	for _, id := range ids {
		id = id[:min(len(id), idLength)]
		if id != "" && !slices.Contains(short, id) {
			short = append(short, id)
		}
	}
	return short
}

// Excludes reports whether a node that has the IDs given is known to hold other data than m, whose nodes report seen.
func Excludes(m *fsm.Master, seen []string, ids ...string) bool {
	return dataOf(m, seen).compare(Data{IDs: shorten(ids)}) == Colliding
}

// Relation is how the masters of two agents compare.
type Relation int

const (
	// Included means that one agent's names include the other's, and each shared name leads to the same data.
	Included Relation = iota
	// Partial means that each has names of its own, and the shared ones lead to the same data.
	Partial
	// Disjoint means that they share no name.
	Disjoint
	// Unproven means that a shared name leads to other addresses, and one agent has never seen a node there.
	Unproven
	// Colliding means that a shared name leads to different data.
	Colliding
)

// Compare gives the same answer on both sides. name is the master that makes it Unproven or Colliding.
func Compare(a, b *Watched) (relation Relation, name string) {
	shared := false
	for _, candidate := range slices.Sorted(maps.Keys(a.Masters)) {
		theirs, both := b.Masters[candidate]
		if !both {
			continue
		}
		shared = true
		if found := a.Masters[candidate].compare(theirs); found > relation {
			relation, name = found, candidate
		}
	}
	switch {
	case relation != Included || a.includes(b) || b.includes(a):
		return relation, name
	case shared:
		return Partial, ""
	}
	return Disjoint, ""
}

// includes counts the removed names too, which a stale file may still have.
func (w *Watched) includes(other *Watched) bool {
	for name := range other.Masters {
		if _, watched := w.Masters[name]; !watched && !slices.Contains(w.Removed, name) {
			return false
		}
	}
	return true
}

// compare goes by addresses only if it must: they are reused, and a loopback one differs from host to host.
func (d Data) compare(other Data) Relation {
	switch {
	case intersect(d.IDs, other.IDs):
		return Included
	case len(d.IDs) > 0 && len(other.IDs) > 0:
		return Colliding
	case intersect(d.Addrs, other.Addrs):
		return Included
	}
	return Unproven
}

func intersect[T comparable](a, b []T) bool {
	return slices.ContainsFunc(a, func(item T) bool { return slices.Contains(b, item) })
}
