package plan

import (
	"errors"
	"fmt"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// promote makes the target a master.
func (h *handover) promote() step {
	return h.p.ifSwitching(func() step { return h.keepPromise(h.sendPromotion) })
}

func (h *handover) sendPromotion() step {
	h.p.stage = Promoting
	to := h.f.To
	return step{Send{Orders: []Order{{Addr: to, Verb: Promote, For: h.promotionPause()}}}, func(r Result) step {
		err := r.Errs[0]
		if err != nil {
			return h.promotionFailed(err)
		}
		h.p.reached(Promoted)
		if r.Info != nil {
			return h.commitSwitch(r.Info, nil)
		}
		return h.p.inspect(to, LongSurveyWait, h.commitSwitch)
	}}
}

// promotionFailed asks once more after silence. The node answers only when it has saved its new role, and its disk may be slow.
func (h *handover) promotionFailed(err error) step {
	why := fmt.Errorf("%s could not be promoted: %w", h.f.To, Brief(err))
	if errors.Is(err, ErrNotLeading) || observe.Answered(err) {
		return h.giveUp(why)
	}
	return h.p.inspect(h.f.To, LongSurveyWait, func(info *observe.Info, err error) step {
		if err != nil || !info.IsMaster {
			return h.giveUp(why)
		}
		h.p.reached(Promoted)
		return h.commitSwitch(info, nil)
	})
}

// commitSwitch names the target, once it reports itself a master.
func (h *handover) commitSwitch(promoted *observe.Info, err error) step {
	m, f := h.m, h.f
	switch {
	case err != nil:
		return h.giveUp(fmt.Errorf("%s did not confirm its promotion: %w", f.To, Brief(err)))
	case !promoted.IsMaster || promoted.RunID != f.ToRunID:
		return h.giveUp(fmt.Errorf("%s did not stay master", f.To))
	}
	givenUp, err := h.promiseGivenUp(promoted)
	if err != nil {
		return h.giveUp(err)
	}
	seen := evidence{old: m.Addr, promoted: promoted}
	if h.fromMaster() {
		seen.parked = h.source
	}
	lossless, doubt := seen.lossless()
	if f.Restore {
		lossless, doubt = false, ""
	}
	h.note(doubt)
	h.note(h.account(promoted, lossless).Note())
	cmd := fsm.Switch{Attempt: m.Attempt(), Leader: h.p.term.Leader, To: f.To, RunID: promoted.RunID, ReplID: promoted.ReplID, Lossless: lossless, Notes: h.notes, GivesUp: givenUp}
	if !seen.handedOver() {
		cmd.Away = append(cmd.Away, m.Addr)
	}
	for _, r := range m.Replicas {
		if h.surveyed.Info(r.Addr) == nil {
			cmd.Away = append(cmd.Away, r.Addr)
		}
	}
	return h.p.commit(cmd, func(err error) step {
		if err != nil {
			return h.p.endRound(err)
		}
		h.p.reached(Switched)
		return h.releaseProxies(h.repointSource)
	})
}

// repointSource comes before any survey, because the source is still parked.
func (h *handover) repointSource() step {
	h.p.stage = Repointing
	p, source := h.p, h.f.Source
	p.refresh()
	if h.source == nil || !p.failoverAt(fsm.StepSwitched) {
		return step{}
	}
	next := repointing{send: []fsm.Addr{source}, progress: []fsm.Progress{{Addr: source, Reconf: fsm.ReconfSent}}}
	return p.carryOut(next, func() step { return step{} })
}

// giveUp lets the master serve again, or turns to the freshest replica if the preferred one could not catch up.
func (h *handover) giveUp(why error) step {
	h.p.stage = Aborting
	p, f := h.p, h.f
	switch {
	case errors.Is(why, ErrNotLeading):
		return p.endRound(why)
	case h.fromMaster() && h.source != nil && h.source.IsMaster && p.paused == h.m.Addr:
		// A master that is parked by now is restored once the abort is committed.
		return p.send(Order{Addr: h.m.Addr, Verb: Unpause}, func(error) step { return p.abort(why, nil) })
	case h.fromMaster() || f.Source.IsZero() || !f.Wanted.IsZero():
		return p.abort(why, nil)
	}
	turn := func(v view) step {
		choice := v.Freshest(f.To)
		if !choice.Found() {
			return p.abort(why, nil)
		}
		return p.commit(selection(p.m.Attempt(), choice, fmt.Sprintf("%v, so the freshest replica that is eligible was promoted", why)), p.endRound)
	}
	return p.ifSwitching(func() step { return p.survey(turn) })
}
