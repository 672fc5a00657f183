package report

import (
	"sentineld/fsm"
	"sentineld/internal/serve/api"
)

// Event prints one event on a line.
func (p *Printer) Event(e api.Event) error {
	kind := span{plain, e.Type}
	switch e.Type {
	case fsm.EventSDown, fsm.EventODown, fsm.EventFence, fsm.EventFailoverTimedOut:
		kind.style = bad
	case fsm.EventSDownOver, fsm.EventODownOver, fsm.EventFenceLifted, fsm.EventSwitchMaster, fsm.EventFailoverEnd:
		kind.style = good
	default:
		if fsm.IsAbort(e.Type) {
			kind.style = bad
		}
	}
	p.line(span{faint, clock(e.Time)}, span{plain, " "}, kind, span{plain, " " + e.Payload})
	return p.flush()
}
