package plan

import (
	"errors"
	"fmt"

	"sentineld/fsm"
	"sentineld/internal/core/topology"
)

// ErrNoCandidate means that no replica could be promoted.
var ErrNoCandidate = errors.New("no replica can be promoted")

// ErrIsMaster means that the node which was asked for is the master already.
var ErrIsMaster error = NoCandidateError{"it is the master already"}

// NoCandidateError is an ErrNoCandidate with its reason.
type NoCandidateError struct{ Reason string }

func (e NoCandidateError) Error() string { return ErrNoCandidate.Error() + ": " + e.Reason }
func (e NoCandidateError) Unwrap() error { return ErrNoCandidate }

// Authorization returns the command that starts a failover for an operator. v should come from a fresh survey.
func Authorization(v topology.View, request topology.Request) (fsm.Authorize, error) {
	m := v.Master
	cmd := fsm.Authorize{Ref: m.Ref(), Cause: fsm.CauseManual, Force: request.Force}
	if wanted := request.Wanted; !wanted.IsZero() {
		replica, known := v.ReplicaAt(wanted)
		switch {
		case v.LeadsTo(wanted, m.Node):
			return cmd, ErrIsMaster
		case !known:
			return cmd, NoCandidateError{fmt.Sprintf("%s is not a known replica of %s", wanted, m.Name)}
		}
		cmd.Wanted = replica.Addr
	}
	if choice := v.Choose(request); !choice.Found() {
		return cmd, errNoCandidate(choice)
	}
	return cmd, nil
}

// Reset returns the command for SENTINEL RESET. It keeps the replicas that would
// be found again at once, and all of them while the master cannot list them.
// Only a master that is paused has its present data accepted as the right data.
func Reset(v topology.View) fsm.Reset {
	m, master := v.Master, v.Info(v.Master.Addr)
	restarted := master != nil && master.IsMaster && topology.Restarted(m, master)
	cmd := fsm.Reset{Name: m.Name, Relearn: m.Paused && restarted}
	for _, r := range m.Replicas {
		info := v.Info(r.Addr)
		freed := info != nil && info.IsMaster && v.Nodes[r.Addr].Promoted
		if v.Condition(r) != topology.Stranger && (info != nil && !freed || v.Serving() == nil) {
			cmd.Keep = append(cmd.Keep, r.Addr)
		}
	}
	return cmd
}
