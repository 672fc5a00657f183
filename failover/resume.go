package failover

import (
	"context"
	"errors"
	"time"

	"sentineld/internal/core/plan"
	"sentineld/internal/wake"
)

const (
	// startGrace is how long a server under `sentineld run` may take to open its port. The command that
	// starts it has returned before then.
	startGrace = 3 * time.Second
	// acceptWait is how long one request waits for a master that is loading.
	acceptWait = 10 * time.Second
	acceptPoll = 50 * time.Millisecond
)

// ErrReturning is why a pause goes on although an operator has asked for its end.
var ErrReturning = errors.New("the master has restarted, and the pause goes on until it has loaded its data and the group has accepted that: ask again")

// AwaitReturn comes before the end of a pause. A master that was restarted during the pause must be
// accepted during it too, or its data would be taken for a loss, and be overwritten.
func (mg *Manager) AwaitReturn(ctx context.Context, group Group, name string) error {
	if err := group.Sync(ctx); err != nil {
		return err
	}
	for began := time.Now(); ; {
		m := mg.cfg.State().Master(name)
		if m == nil || !m.Paused {
			return nil
		}
		_, silent := mg.cfg.inspect(ctx, m, m.Addr, plan.LongSurveyWait)
		mayBeStarting := m.Run.Used && (silent != nil || m.Run.Stopped != 0) && time.Since(began) < startGrace
		if !mayBeStarting && !mg.cfg.cached(m).Returning() {
			return nil
		}
		if time.Since(began) > acceptWait || !wake.Sleep(ctx, acceptPoll, nil) {
			return ErrReturning
		}
	}
}
