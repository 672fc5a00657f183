package topology

import "sentineld/fsm"

// Richer returns a node in reach whose data the choice would give up: the one that holds the
// most, if that is more than the chosen replica would get. It may be the master's restarted process.
func (v View) Richer(choice Choice) (addr fsm.Addr, found bool) {
	if v.Serving() != nil {
		return addr, false
	}
	var most Holding
	for _, h := range v.holdings() {
		counts := h.Proof > Leftover && (h.Addr != v.Master.Addr || v.CanKeepMaster())
		if counts && (most.Info == nil || h.outdoes(most)) {
			most = h
		}
	}
	for _, kept := range []fsm.Addr{choice.Chosen.Addr, choice.Source} {
		if most.Info != nil && !kept.IsZero() && !most.outdoes(v.holding(kept)) {
			return addr, false
		}
	}
	return most.Addr, most.Info != nil
}

// CanKeepMaster reports whether the master has restarted, and an operator may have it accepted with what it has loaded.
func (v View) CanKeepMaster() bool {
	return v.masterShown() && (v.Info(v.Master.Addr).IsMaster || v.Standby() != nil)
}
