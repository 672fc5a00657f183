package topology

import (
	"cmp"
	"slices"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// Revision is the next change to the promise of sync-replicas.
type Revision struct {
	Kind    RevisionKind
	Promise fsm.Promise
}

// RevisionKind says what must be done before a revision is committed.
type RevisionKind int

// The kinds of revision.
const (
	NoRevision RevisionKind = iota
	// Widen asks no less of a failover than before, and can be committed at once.
	Widen
	// Settle asks less. Its floor must be an offset that the master had after the view was taken.
	Settle
	// RelinkAndSettle also needs every proxy to have let go of an earlier promise.
	RelinkAndSettle
)

// Revision returns the next step towards a promise that fits the setting and the replicas that are in sync.
func (v View) Revision() Revision {
	now, need, master := v.Master.Promise, v.Master.Settings.SyncReplicas, v.Serving()
	if need == 0 || master == nil || slices.Index(v.recorded, master.ReplID) != len(v.recorded)-1 {
		return Revision{}
	}
	// Proxies let go of a promise by themselves when the master's ID changes, because its replicas then link anew.
	inUse := now.Open() && now.ReplID == master.ReplID
	wanted := slices.DeleteFunc(v.confirmers(master, inUse), func(c fsm.Confirmer) bool { return !v.mayConfirm(c.Addr, v.Master.Addr) })
	if v.CouldConfirm(v.Master.Addr, v.scope.Drained) >= need {
		wanted = slices.DeleteFunc(wanted, func(c fsm.Confirmer) bool { return v.scope.Drained(c.Addr) })
	}
	settled := fsm.Promise{Version: now.Version, ReplID: master.ReplID, Floor: now.Floor, Confirmers: wanted, Need: need, Least: need}
	switch {
	case len(wanted) < need || settled.Equal(now):
		return Revision{}
	case !now.Made(), !now.Open() && now.ReplID == master.ReplID:
		return Revision{RelinkAndSettle, settled}
	case !inUse:
		return Revision{Settle, settled}
	}
	if wide := widened(now, wanted, need); !wide.Equal(now) {
		return Revision{Widen, wide}
	}
	if now.Least < need || slices.ContainsFunc(now.Confirmers, func(c fsm.Confirmer) bool { return c.Leaving }) {
		return Revision{RelinkAndSettle, settled}
	}
	return Revision{Settle, settled}
}

// confirmers returns the replicas that are linked to the master itself. With
// keep, a present confirmer stays for down-after without its link or an answer, unless it is known to be no witness.
func (v View) confirmers(master *observe.Info, keep bool) (all []fsm.Confirmer) {
	for _, r := range v.Master.Replicas {
		o, info := v.Nodes[r.Addr], v.Info(r.Addr)
		if listed := v.listing(r); listed != nil && v.Condition(r) == InSync && info.ReplID == master.ReplID {
			all = append(all, fsm.Confirmer{Addr: r.Addr, RunID: info.RunID, Listed: listed.Addr})
			continue
		}
		c, confirms := confirmerAt(v.Master.Promise.Confirmers, r.Addr)
		_, inHistory := v.promisedOffset(info)
		unlinked := !o.LinkLost.IsZero() && v.Now.Sub(o.LinkLost) > v.Master.Settings.DownAfter+observe.ClockSlack
		isWitness := info == nil && !observe.IsRefused(o.Err) || info != nil && info.RunID == c.RunID && inHistory && !unlinked
		stays := keep && confirms && !c.Leaving
		if stays && o.Down == "" && isWitness {
			all = append(all, c)
		}
	}
	return sorted(all)
}

// widened adds the wanted confirmers, and marks the others as leaving. One that has restarted keeps its old run ID, and so is no witness yet.
func widened(p fsm.Promise, wanted []fsm.Confirmer, need int) fsm.Promise {
	all := slices.Clone(wanted)
	for _, old := range p.Confirmers {
		i := slices.IndexFunc(wanted, func(c fsm.Confirmer) bool { return c.Addr == old.Addr })
		if i >= 0 {
			all[i].RunID = old.RunID
			continue
		}
		old.Leaving = true
		all = append(all, old)
	}
	p.Confirmers, p.Need, p.Least = sorted(all), need, min(p.Least, need)
	return p
}

func confirmerAt(all []fsm.Confirmer, addr fsm.Addr) (fsm.Confirmer, bool) {
	if i := slices.IndexFunc(all, func(c fsm.Confirmer) bool { return c.Addr == addr }); i >= 0 {
		return all[i], true
	}
	return fsm.Confirmer{}, false
}

func sorted(all []fsm.Confirmer) []fsm.Confirmer {
	slices.SortFunc(all, func(a, b fsm.Confirmer) int { return cmp.Compare(a.Addr.String(), b.Addr.String()) })
	return all
}

// Reached reports whether enough of a promise's confirmers are at its floor for it to be committed.
func (v View) Reached(p fsm.Promise) bool {
	var count int
	for _, c := range p.Confirmers {
		info := v.Info(c.Addr)
		inHistory := info != nil && info.RunID == c.RunID && info.ReplID == p.ReplID
		if inHistory && info.Offset >= p.Floor {
			count++
		}
	}
	return count >= p.Need
}
