package failover

import (
	"context"
	"errors"
	"time"

	"sentineld/fsm"
	"sentineld/internal/wake"
)

// keepWait bounds the pause in which a restarted master is accepted.
const keepWait = 5 * time.Second

var errNotKept = errors.New("the restarted master was not accepted in time: `sentineld status` says what holds it up")

// keep has the group accept the restarted master with the data that it has loaded. That is what
// the leader does for a name that is paused, and the pause ends by itself if this agent does not end it.
func (mg *Manager) keep(ctx context.Context, group Group, m *fsm.Master) error {
	if !m.Paused {
		if _, err := group.Propose(ctx, fsm.Pause{Name: m.Name, For: keepWait}); err != nil {
			return err
		}
	}
	for deadline := time.Now().Add(keepWait); time.Now().Before(deadline) && wake.Sleep(ctx, attemptPoll, nil); {
		now := mg.cfg.State().Master(m.Name)
		switch {
		case now == nil:
			return fsm.ErrNoSuchMaster
		case now.Ref() != m.Ref():
			return fsm.ErrInProgress
		case now.RunID == m.RunID || now.Run.Stopped != 0 || now.ODown():
		case m.Paused:
			return nil
		default:
			_, err := group.Propose(ctx, fsm.Resume{Name: m.Name})
			return err
		}
	}
	return errNotKept
}
