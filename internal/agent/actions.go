package agent

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"

	"sentineld/failover"
	"sentineld/fsm"
	"sentineld/internal/coexist"
	"sentineld/internal/server"
	"sentineld/raftstore"
)

// The methods in this file are what clients can make the agent do.

// forClient translates the errors that the server has a reply of its own for.
func forClient(err error) error {
	switch {
	case errors.Is(err, raftstore.ErrNoQuorum):
		return fmt.Errorf("%w: start the others, or if they are lost for good run `sentineld recover -addr HOST:PORT` on a survivor", server.ErrNoQuorum)
	case errors.Is(err, failover.ErrNoCandidate):
		return fmt.Errorf("%w%s", server.ErrNoGoodReplica, strings.TrimPrefix(err.Error(), failover.ErrNoCandidate.Error()))
	}
	return err
}

func (a *agent) Propose(ctx context.Context, cmd fsm.Command) error {
	return forClient(a.store.Change(ctx, cmd))
}

func (a *agent) Resolve(ctx context.Context, addr fsm.Addr) (fsm.Addr, error) {
	if !a.local.Get().ResolveHostnames {
		return fsm.Addr{}, errors.New("host names need `sentinel resolve-hostnames yes`")
	}
	_, err := a.dialer.Lookup(ctx, addr.Host)
	return addr, err
}

func (a *agent) Reset(ctx context.Context, master string) error {
	m := a.State().Master(master)
	if m == nil {
		return fsm.ErrNoSuchMaster
	}
	if err := a.Propose(ctx, a.manager.Reset(m)); err != nil {
		return err
	}
	return forClient(a.store.RemoveDead(ctx))
}

func (a *agent) Failover(ctx context.Context, request server.Failover) (uint64, error) {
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

func (a *agent) MasterDown(_ context.Context, addr fsm.Addr, epoch uint64, candidate string) server.Verdict {
	verdict := server.Verdict{Down: a.neighbours.Down(addr)}
	if candidate != "" {
		vote := a.neighbours.Vote(addr, epoch, candidate)
		verdict.Leader, verdict.LeaderEpoch = vote.Leader, vote.Epoch
	}
	return verdict
}

func (a *agent) Hello(payload string) { a.monitor.Hear(payload) }

func (a *agent) FlushConfig() error {
	path, err := a.export().Write()
	if err != nil {
		return err
	}
	a.log.Info("wrote the state as a file that redis-sentinel starts from", "file", path)
	if a.loaded.Load().RewriteConfig {
		return a.rewriteFile()
	}
	return nil
}

func (a *agent) SimulateFailure(steps []string)  { a.crashAfter.Store(&steps) }
func (a *agent) Shutdown()                       { a.shutdown() }
func (a *agent) Leave(ctx context.Context) error { return forClient(a.store.Leave(ctx)) }

func (a *agent) RemoveMember(ctx context.Context, member string) error {
	return forClient(a.store.RemoveMember(ctx, member))
}

func (a *agent) TransferLeader(ctx context.Context, member string) error {
	return forClient(a.store.TransferLeader(ctx, member))
}

func (a *agent) Peer(conn net.Conn, words []string) {
	a.dialer.Learn(conn.LocalAddr())
	a.store.Accept(conn, words)
}
