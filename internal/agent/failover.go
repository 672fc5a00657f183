package agent

import (
	"context"
	"errors"
	"fmt"
	"time"

	"sentineld/fsm"
	"sentineld/internal/coexist"
	"sentineld/internal/server"
	"sentineld/internal/wake"
)

// An operator's request waits for automatic attempts that end without a switch, this often and so long each.
const (
	maxAttemptsAwaited = 3
	attemptWait        = 2 * time.Second
	attemptPoll        = 10 * time.Millisecond
)

func (a *agent) Failover(ctx context.Context, request server.Failover) (uint64, error) {
	for awaited := 0; ; awaited++ {
		before := a.State().Master(request.Master)
		epoch, err := a.authorize(ctx, request)
		if !errors.Is(err, fsm.ErrInProgress) || before == nil || awaited == maxAttemptsAwaited || !a.awaitAbort(ctx, before.Ref()) {
			return epoch, err
		}
	}
}

// awaitAbort reports whether the automatic attempt under way has ended with the master where it was.
func (a *agent) awaitAbort(ctx context.Context, before fsm.Ref) bool {
	for deadline := time.Now().Add(attemptWait); time.Now().Before(deadline); {
		m := a.State().Master(before.Name)
		switch {
		case m == nil || m.Ref() != before:
			return false
		case !m.Switching():
			return m.LastFailover() != nil && m.LastFailover().Cause != fsm.CauseManual
		case m.Failover.Cause == fsm.CauseManual || !wake.Sleep(ctx, attemptPoll, nil):
			return false
		}
	}
	return false
}

func (a *agent) authorize(ctx context.Context, request server.Failover) (uint64, error) {
	if err := a.store.Sync(ctx); err != nil {
		return 0, forClient(err)
	}
	m := a.State().Master(request.Master)
	if m == nil {
		return 0, fsm.ErrNoSuchMaster
	}
	if err := a.neighbours.InCharge(m); errors.Is(err, coexist.ErrStoodDown) {
		return 0, fmt.Errorf("%w: ask that group", err)
	} else if errors.Is(err, coexist.ErrOutnumbered) && a.neighbours.Down(m.Addr) && !request.Force {
		return 0, fmt.Errorf("%w, and those may be replacing the master now: wait for them, or use -force", err)
	}
	if request.Force && !request.To.IsZero() {
		var err error
		if m, err = a.introduce(ctx, m, request.To); err != nil {
			return 0, forClient(err)
		}
	}
	cmd, err := a.manager.Request(ctx, m, request.To, request.Force)
	if err != nil {
		return 0, forClient(err)
	}
	info, _ := a.store.Info()
	cmd.Leader, cmd.Coordinated, cmd.Above = info.LeaderID, request.Coordinated, a.neighbours.Above(m)
	epoch, err := a.store.Propose(ctx, cmd)
	if errors.Is(err, fsm.ErrStale) {
		err = fsm.ErrInProgress // another failover has just moved the master
	}
	return epoch, forClient(err)
}

// introduce returns the master with the node at addr among its replicas.
func (a *agent) introduce(ctx context.Context, m *fsm.Master, addr fsm.Addr) (*fsm.Master, error) {
	cmd, err := a.manager.Introduce(ctx, m, addr)
	if cmd == nil {
		return m, err
	}
	if _, err := a.store.Propose(ctx, cmd); err != nil {
		return nil, err
	}
	if m = a.State().Master(m.Name); m == nil {
		return nil, fsm.ErrNoSuchMaster
	}
	return m, nil
}
