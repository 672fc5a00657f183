package agent

import (
	"context"
	"errors"
	"fmt"
	"net"

	"sentineld/failover"
	"sentineld/fsm"
	"sentineld/internal/serve/sentinel"
	"sentineld/internal/trial"
	"sentineld/raftstore"
)

// The methods in this file are what clients can make the agent do.

// forClient translates the errors that the server has a reply of its own for.
func forClient(err error) error {
	var noCandidate failover.NoCandidateError
	switch {
	case errors.Is(err, raftstore.ErrNoQuorum):
		return fmt.Errorf("%w: start the others, or if they are lost for good run `sentineld recover -addr HOST:PORT` on a survivor", sentinel.ErrNoQuorum)
	case errors.Is(err, failover.ErrReturning):
		return sentinel.TryAgainError{Reason: err.Error()}
	case errors.As(err, &noCandidate):
		return sentinel.NoGoodReplicaError{Reason: noCandidate.Reason}
	}
	return err
}

func (a *agent) Propose(ctx context.Context, cmd fsm.Command) error {
	if set, isSet := cmd.(fsm.Set); isSet {
		if err := a.checkSyncReplicas(ctx, set); err != nil {
			return err
		}
	}
	if resume, isResume := cmd.(fsm.Resume); isResume && !a.store.Provisional() {
		if err := a.manager.AwaitReturn(ctx, a.store, resume.Name); err != nil {
			return forClient(err)
		}
	}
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

func (a *agent) MasterDown(_ context.Context, addr fsm.Addr, epoch uint64, candidate string) sentinel.Verdict {
	if a.trial != nil {
		return sentinel.Verdict{}
	}
	verdict := sentinel.Verdict{Down: a.neighbours.Down(addr)}
	if candidate != "" {
		vote := a.neighbours.Vote(addr, epoch, candidate)
		verdict.Leader, verdict.LeaderEpoch = vote.Leader, vote.Epoch
	}
	return verdict
}

func (a *agent) Hello(payload string) { a.monitor.Hear(payload) }

func (a *agent) FlushConfig() error              { return a.files.Flush() }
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
	if a.trial != nil {
		fmt.Fprintf(conn, "-ERR %v\r\n", trial.ErrObserving)
		conn.Close()
		return
	}
	a.dialer.Learn(conn.LocalAddr())
	a.store.Accept(conn, words)
}
