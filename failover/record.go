package failover

import (
	"context"
	"reflect"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/topology"
)

// votesWait is how long a new leader leaves the agents to say that a restarted master has lost
// data. They may have seen it before clients wrote to it, when the leader did not.
const votesWait = time.Second

// record commits what the observations show and the state lacks.
func (w *worker) record(ctx context.Context, m *fsm.Master) (bool, error) {
	v := w.cached(m)
	if master := v.Info(m.Addr); master != nil && topology.Restarted(m, master) {
		// Accepting the process lets the replicas be wiped, so it takes a fresh look.
		if wait := votesWait - time.Since(w.began); wait > 0 {
			w.again(wait)
		} else if !v.Acceptable() {
			w.again(resendAfter)
		} else if v = w.survey(ctx, m); v.Acceptable() {
			return true, w.group.Commit(ctx, v.Accept(m))
		} else {
			w.rest(ctx, recheck)
		}
	}
	cmd, expiry := v.News(m, w.State().Format())
	if expiry > 0 {
		w.again(expiry)
	}
	if reflect.DeepEqual(cmd, fsm.Record{Ref: m.Ref()}) {
		return false, nil
	}
	return true, w.group.Commit(ctx, cmd)
}
