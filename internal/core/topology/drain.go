package topology

import (
	"fmt"
	"slices"

	"sentineld/fsm"
)

// Needs returns why the name cannot do without a host beside those that are drained, or nil.
func (v View) Needs(host string) error {
	m := v.Master
	leaves := func(addr fsm.Addr) bool { return v.scope.OnHost(addr, host) || v.scope.Drained(addr) }
	switch {
	case !slices.ContainsFunc(m.Addrs(), func(addr fsm.Addr) bool { return v.scope.OnHost(addr, host) }):
		return nil
	case v.Serving() == nil || m.ODown() || m.Switching():
		return fmt.Errorf("%s has no master that serves, or is being switched", m.Name)
	case m.Failover != nil && v.scope.Drained(m.Failover.From):
		return fmt.Errorf("the switch of %s has yet to end", m.Name)
	case !leaves(m.Addr) && v.lacks(m.Addr, leaves) != "":
		return fmt.Errorf("%s would be left with too few replicas in sync for %s", m.Name, v.lacks(m.Addr, leaves))
	case !leaves(m.Addr):
		return nil
	case m.Paused:
		return fmt.Errorf("the master of %s would have to move, and it is paused: run `sentineld resume %[1]s`", m.Name)
	case len(v.Heirs(leaves)) > 0:
		return nil
	}
	for _, r := range m.Replicas {
		if setting := v.lacks(r.Addr, leaves); setting != "" && !leaves(r.Addr) {
			return fmt.Errorf("%s has too few nodes in sync on other hosts for a master and %s", m.Name, setting)
		}
	}
	return fmt.Errorf("%s has no replica on another host that is in sync and may be promoted", m.Name)
}

// StillUses returns what the name has yet to move off a drained host, or nil.
func (v View) StillUses(host string) error {
	m := v.Master
	there := func(addr fsm.Addr) bool { return v.scope.OnHost(addr, host) }
	switch last := m.LastFailover(); {
	case !slices.ContainsFunc(m.Addrs(), there):
		return nil
	case there(m.Addr) && last != nil && last.For == fsm.ForDrain && last.Step() == fsm.StepAborted:
		return fmt.Errorf("the master of %s could not be moved: %s", m.Name, last.Reason)
	case there(m.Addr) || m.Failover != nil:
		return fmt.Errorf("the switch of %s has yet to end", m.Name)
	case m.Settings.SyncReplicas > 0 && (!m.Promise.Open() || slices.ContainsFunc(m.Promise.Confirmers, func(c fsm.Confirmer) bool { return there(c.Addr) })):
		return fmt.Errorf("%s has yet to have its writes confirmed on other hosts alone", m.Name)
	}
	for _, r := range m.Replicas {
		if info := v.Info(r.Addr); info != nil && !there(r.Addr) && there(info.Upstream) && !v.isGuest(r) {
			return fmt.Errorf("%s of %s follows a node on that host: point it at the master", r.Addr, m.Name)
		}
	}
	return nil
}

// Awaits returns a node of the name on the host that is not in its place, or nil.
func (v View) Awaits(host string) error {
	for _, addr := range v.Master.Addrs() {
		if v.scope.OnHost(addr, host) && !v.InPlace(addr) {
			return fmt.Errorf("%s of %s is not in sync", addr, v.Master.Name)
		}
	}
	return nil
}
