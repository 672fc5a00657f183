package fsm

import "slices"

// TookEffect reports whether s shows the effect of cmd and the state before
// does not. A command that is sent again, because the leader was lost before it
// answered, may be refused only because the first copy committed. epoch is set
// for an [Authorize]. Commands that are not covered here succeed when repeated.
func (s *State) TookEffect(cmd Command, before *State) (epoch uint64, ok bool) {
	switch cmd := cmd.(type) {
	case Authorize:
		if m := s.Master(cmd.Name); m != nil {
			for _, f := range append(slices.Clip(m.History), m.Failover) {
				if f != nil && f.Epoch > before.Epoch && cmd.started(f) {
					return f.Epoch, true
				}
			}
		}
	case Forget:
		was, now := before.Master(cmd.Name), s.Master(cmd.Name)
		return 0, was != nil && now != nil && was.replicaIndex(cmd.Addr) >= 0 && !now.Knows(cmd.Addr)
	}
	return 0, false
}

func (cmd Authorize) started(f *Failover) bool {
	sameRequest := f.Wanted == cmd.Wanted && f.Force == cmd.Force && f.Coordinated == cmd.Coordinated
	return f.Cause == cmd.Cause && f.From == cmd.Addr && sameRequest
}
