package failover

import (
	"context"
	"errors"
	"fmt"

	"sentineld/fsm"
	"sentineld/internal/core/plan"
	"sentineld/internal/core/topology"
)

// Report is what a node under `sentineld run` says of itself.
type Report struct {
	Master string
	Addr   fsm.Addr
	Memory fsm.Memory
}

// Running registers a node whose server runs, and reports whether it has its place. It
// asks the leader only if the node and this agent differ, so it works without a majority.
func (mg *Manager) Running(ctx context.Context, group Group, r Report) (m *fsm.Master, inPlace bool, err error) {
	m = mg.cfg.State().Master(r.Master)
	if m == nil || !m.Memory().Equal(r.Memory) {
		if m, err = mg.synced(ctx, group, r.Master); err != nil {
			return nil, false, err
		}
	}
	cmd := mg.registration(m, r)
	if m, err = mg.register(ctx, group, m, cmd); err != nil {
		return nil, false, err
	}
	return m, mg.cfg.cached(m).InPlace(cmd.Addr), nil
}

// Exited registers the end of a node's server. If that was the master, the agents vote without waiting for down-after.
func (mg *Manager) Exited(ctx context.Context, group Group, r Report) (*fsm.Master, error) {
	m, err := mg.synced(ctx, group, r.Master)
	if err != nil {
		return nil, err
	}
	cmd := mg.registration(m, r)
	cmd.Stopped = true
	return mg.register(ctx, group, m, cmd)
}

// Starting registers a node that wants to start its server, and decides its role.
func (mg *Manager) Starting(ctx context.Context, group Group, r Report) (*fsm.Master, topology.Role, error) {
	m, err := mg.synced(ctx, group, r.Master)
	if err != nil {
		return nil, 0, err
	}
	cmd := mg.registration(m, r)
	cmd.Stopped = true
	if cmd.Addr == m.Addr && m.Run.Stopped == 0 {
		_, err := mg.cfg.inspect(ctx, m, m.Addr, plan.SurveyWait)
		cmd.Stopped = err != nil
	}
	if m, err = mg.register(ctx, group, m, cmd); err != nil {
		return nil, 0, err
	}
	return m, mg.cfg.cached(m).StartAs(cmd.Addr), nil
}

// Stopping keeps a node that wants to stop its server from being promoted, and
// starts a planned switch if it is the master. why says why a master has to stop without one.
func (mg *Manager) Stopping(ctx context.Context, group Group, neighbours Neighbours, r Report) (m *fsm.Master, role topology.Role, why string, err error) {
	if m, err = mg.synced(ctx, group, r.Master); err != nil {
		return nil, 0, "", err
	}
	cmd := mg.registration(m, r)
	if info := mg.cfg.cached(m).Info(cmd.Addr); info != nil {
		cmd.Leaving = info.RunID
	}
	if m, err = mg.register(ctx, group, m, cmd); err != nil {
		return nil, 0, "", err
	}
	if cmd.Addr == m.Addr {
		_, _ = mg.cfg.inspect(ctx, m, m.Addr, plan.SurveyWait) // the view may be from before its promotion
	}
	if role = mg.cfg.cached(m).StopAs(cmd.Addr); role != topology.SwitchFirst {
		return m, role, "", nil
	}
	_, err = mg.authorize(ctx, group, neighbours, m, Order{By: "sentineld run, which is stopping the master", Master: m.Name, Coordinated: true})
	switch {
	case errors.Is(err, ErrNoCandidate):
		return m, topology.StopNow, err.Error(), nil
	case err != nil && !errors.Is(err, fsm.ErrInProgress):
		return nil, 0, "", fmt.Errorf("cannot switch: %w", err)
	}
	return m, topology.AwaitSwitch, "", nil
}

func (mg *Manager) registration(m *fsm.Master, r Report) fsm.Register {
	return fsm.Register{Name: m.Name, Addr: mg.cfg.cached(m).Recorded(r.Addr), Memory: r.Memory}
}

// register returns the master as it is after cmd.
func (mg *Manager) register(ctx context.Context, group Group, m *fsm.Master, cmd fsm.Register) (*fsm.Master, error) {
	if !cmd.Changes(m) {
		return m, nil
	}
	if _, err := group.Propose(ctx, cmd); err != nil {
		return nil, err
	}
	return mg.named(m.Name)
}

// synced returns the master with all that the group has committed.
func (mg *Manager) synced(ctx context.Context, group Group, name string) (*fsm.Master, error) {
	if err := group.Sync(ctx); err != nil {
		return nil, err
	}
	return mg.named(name)
}

func (mg *Manager) named(name string) (*fsm.Master, error) {
	m := mg.cfg.State().Master(name)
	if m == nil {
		return nil, fsm.ErrNoSuchMaster
	}
	return m, nil
}
