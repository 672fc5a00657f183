package report

import (
	"strings"

	"sentineld/internal/api"
)

// Event prints one event on a line.
func (p *Printer) Event(e api.Event) error {
	kind := span{plain, e.Type}
	switch e.Type {
	case "+sdown", "+odown", "+fence", "+failover-end-for-timeout":
		kind.style = bad
	case "-sdown", "-odown", "-fence", "+switch-master", "+failover-end":
		kind.style = good
	default:
		if strings.HasPrefix(e.Type, "-failover-abort") {
			kind.style = bad
		}
	}
	p.line(span{faint, clock(e.Time)}, span{plain, " "}, kind, span{plain, " " + e.Payload})
	return p.flush()
}
