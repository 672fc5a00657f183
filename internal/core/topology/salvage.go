package topology

import "sentineld/fsm"

// MayHoldLostWrites reports whether a node that is a second master may have data which the name's master
// lacks. Hellos count as writes, so it is false only for one that is empty or has stood still since the switch.
func (v View) MayHoldLostWrites(addr fsm.Addr) bool {
	info, master := v.Nodes[addr].Commandable(), v.Info(v.Master.Addr)
	switch {
	case addr == v.Master.Addr || !takesWrites(info) || info.Keys == 0:
		return false
	case master == nil || master.ReplID2 == "":
		return true
	}
	return info.ReplID != master.ReplID2 || info.Offset > master.ForkOffset
}
