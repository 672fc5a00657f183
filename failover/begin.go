package failover

import (
	"context"
	"errors"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/topology"
)

const (
	// An automatic failover that was aborted is retried after a pause that doubles from the first to the longest.
	firstBackoff   = time.Second
	longestBackoff = 5 * time.Second
	// earliestRetry applies instead when a candidate has appeared since.
	earliestRetry = 200 * time.Millisecond
	// healWait is how long every agent may need to find a master again, once the network has healed.
	healWait = 1500 * time.Millisecond
	// recheck is how soon a failover that is held back is considered again.
	recheck = 100 * time.Millisecond
)

// weak reports whether a vote shows only that its agent is turned away.
func weak(vote fsm.Vote) bool { return vote.Cause == fsm.CauseCrash || vote.Cause == fsm.CauseAuth }

// verdict returns the cause for which the votes justify a failover, or nothing.
// Weak votes count only if no replica has its link up, and those against the
// master's role only if it has not been given that role back.
func (v view) verdict(votes []fsm.Vote) fsm.Cause {
	votes = slices.DeleteFunc(slices.Clone(votes), func(vote fsm.Vote) bool { return vote.Cause == fsm.CauseRole && v.Serving() != nil })
	strong := slices.DeleteFunc(slices.Clone(votes), weak)
	switch {
	case len(votes) < v.Master.Settings.Quorum:
		return ""
	case len(strong) >= v.Master.Settings.Quorum:
		return strong[0].Cause
	case v.Serving() != nil || v.linked():
		return ""
	}
	return votes[slices.IndexFunc(votes, weak)].Cause
}

// linked reports whether some replica has its link to the master up, under whatever address it knows the master by.
func (v view) linked() bool {
	return slices.ContainsFunc(v.Master.Replicas, func(r fsm.Replica) bool {
		info := v.Info(r.Addr)
		if info == nil || !info.LinkUp {
			return false
		}
		return v.FollowsMaster(info) || !v.Knows(info.Upstream) && v.GetsStream(info)
	})
}

// reappeared reports whether a replica can be promoted now, after the last attempt found none.
func (v view) reappeared() bool {
	last := v.Master.LastFailover()
	return last != nil && last.Step() == fsm.StepAborted && last.To.IsZero() && last.Cause != fsm.CauseManual &&
		last.When(fsm.StepAborted) >= v.Master.ODownSince && v.Choose(topology.Request{}).Found()
}

// backoff returns how long after the last abort the next attempt may start.
func (v view) backoff() time.Duration {
	last := v.Master.LastFailover()
	switch {
	case last == nil || last.Step() != fsm.StepAborted || last.Cause == fsm.CauseManual:
		return 0
	case v.reappeared():
		return earliestRetry
	}
	return min(firstBackoff<<min(last.Attempts-1, 8), longestBackoff)
}

// begin starts a failover of a master that a quorum sees down.
func (w *worker) begin(ctx context.Context, m *fsm.Master) (bool, error) {
	votes := m.CurrentVotes(w.group.Term())
	if len(votes) < m.Settings.Quorum || m.Paused {
		return false, nil
	}
	cached := w.cached(m)
	if wait, waiting := cached.Waiting(); waiting && !wait.Until.IsZero() {
		w.again(time.Until(wait.Until))
	}
	if wait := cached.backoff() - time.Since(w.abortedAt); wait > 0 {
		w.again(wait)
		return false, nil
	}
	if err := w.InCharge(m); err != nil {
		return w.holdBack(ctx, err)
	}
	v := w.survey(ctx, m)
	cause := v.verdict(votes)
	if cause == "" {
		return w.holdBack(ctx, errors.New("the master still serves a replica or the leader, whatever the agents have against it"))
	}
	if v.reappeared() && v.linked() {
		if !w.reappearedAt.After(w.abortedAt) {
			w.reappearedAt = time.Now()
		}
		if time.Since(w.reappearedAt) < healWait {
			return w.holdBack(ctx, errors.New("a replica is back in reach with its link up, so the master may be back in a moment"))
		}
	}
	if err := w.checkVoters(ctx, v, cause, votes); err != nil {
		return w.holdBack(ctx, err)
	}
	above, err := w.Claim(ctx, m)
	if err != nil {
		return w.holdBack(ctx, err)
	}
	err = w.group.Commit(ctx, fsm.Authorize{Ref: m.Ref(), Leader: w.ID, Cause: cause, Above: above})
	if errors.Is(err, fsm.ErrNotAgreed) {
		return true, nil
	}
	if err != nil {
		return true, err
	}
	if cause == fsm.CauseDataLoss {
		w.Logger.Warn("failing over a master that restarted without data that a replica holds", "master", m.Name, "node", m.Addr.String(),
			"if_you_meant_to_restore_a_backup", RestoreAdvice(m.Name))
	}
	return true, w.advance(ctx, w.State().Master(m.Name), &v)
}

func (w *worker) holdBack(ctx context.Context, reason error) (bool, error) {
	w.complain("a quorum sees the master down, and this group does not fail it over", reason)
	w.rest(ctx, recheck)
	return false, nil
}

// advance carries the failover under way up to its switch or its abort. v may hold a survey just taken.
func (w *worker) advance(ctx context.Context, m *fsm.Master, v *view) error {
	if m == nil || !m.Switching() {
		return nil
	}
	if wait := time.Until(w.Trusted(m.Settings.DownAfter)); wait > 0 && m.Failover.Step() == fsm.StepAuthorized {
		w.again(wait)
		return nil
	}
	if v == nil {
		needed := []fsm.Addr{m.Failover.Wanted, m.Failover.To, m.Failover.Source}
		if m.Failover.Cause == fsm.CauseManual {
			needed = append(needed, m.Addr)
		}
		v = new(w.survey(ctx, m, needed...))
	}
	if m.Failover.Step() == fsm.StepAuthorized {
		w.Reached("election")
		if err := w.selectReplica(ctx, m, *v); err != nil {
			return err
		}
		if m = w.State().Master(m.Name); m == nil || !m.Switching() || m.Failover.Step() != fsm.StepSelected {
			return nil
		}
		w.Reached("selection")
	}
	return w.promote(ctx, m, *v)
}

func (w *worker) abort(ctx context.Context, m *fsm.Master, reason string, candidates []fsm.Candidate) error {
	w.abortedAt = time.Now()
	w.complain("a failover is aborted", errors.New(reason))
	return w.group.Commit(ctx, fsm.Abort{Attempt: m.Attempt(), Reason: reason, Candidates: candidates})
}
