package plan

import (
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
)

// lastAbort returns the latest failover if it was automatic and was aborted, or else nil.
func (v view) lastAbort() *fsm.Failover {
	last := v.Master.LastFailover()
	if last == nil || last.Step() != fsm.StepAborted || last.Cause == fsm.CauseManual {
		return nil
	}
	return last
}

// candidateReappeared reports whether a replica can be promoted now, after the last attempt of this outage found none.
func (v view) candidateReappeared() bool {
	last := v.lastAbort()
	foundNone := last != nil && last.To.IsZero() && last.When(fsm.StepAborted) >= v.Master.ODownSince
	return foundNone && v.Choose(topology.Request{}).Found()
}

// backoff returns how long after the last abort the next attempt may start.
func (v view) backoff() time.Duration {
	switch last := v.lastAbort(); {
	case last == nil:
		return 0
	case v.candidateReappeared():
		return earliestRetry
	default:
		return min(firstBackoff<<min(last.Attempts-1, 8), longestBackoff)
	}
}
