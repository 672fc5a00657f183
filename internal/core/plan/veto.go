package plan

import (
	"cmp"
	"fmt"

	"sentineld/fsm"
)

// Consult runs the master's pre-promote-script. It fills Err if that does not agree.
type Consult struct {
	// Cause is as the history shows it.
	Cause    string
	From, To fsm.Addr
}

func (Consult) isAction() {}

// allowed is the promotion that the script has agreed to.
type allowed struct {
	epoch uint64
	to    fsm.Addr
}

// mustConsult is false for a target that is a master already: it is too late to refuse.
func (h *handover) mustConsult() bool {
	return h.p.in.HasScript && !h.f.Force && !h.target.IsMaster && h.p.allowed != allowed{h.f.Epoch, h.f.To}
}

// consult ends the round, because the script may take long and may change the nodes. The next one looks at them afresh.
func (h *handover) consult() step {
	p, f := h.p, h.f
	p.stage = Consulting
	return step{Consult{Cause: cmp.Or(string(f.For), string(f.Cause)), From: f.From, To: f.To}, func(r Result) step {
		if r.Err != nil {
			return p.abort(fmt.Errorf("pre-promote-script %w", r.Err), nil)
		}
		p.allowed = allowed{f.Epoch, f.To}
		p.againIn(0)
		return step{}
	}}
}
