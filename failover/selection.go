package failover

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
)

// selectReplica commits the choice of a replica, or aborts the failover.
func (w *worker) selectReplica(ctx context.Context, m *fsm.Master, v view) error {
	f := m.Failover
	choice := v.Choose(topology.Request{Wanted: f.Wanted, Force: f.Force})
	if !choice.Found() {
		w.blind.Ring()
		return w.abort(ctx, m, ErrNoCandidate.Error()+": "+objections(choice), candidates(choice))
	}
	if f.Cause == fsm.CauseManual && v.Serving() == nil && !f.Force {
		if reason := w.objectToBlindSwitch(ctx, m, v); reason != "" {
			return w.abort(ctx, m, reason, nil)
		}
	}
	err := w.group.Commit(ctx, selection(m, choice, v.givenUp(choice, f.Cause)))
	if errors.Is(err, fsm.ErrNotAgreed) {
		return w.abort(ctx, m, "the master came back", nil)
	}
	return err
}

// objectToBlindSwitch returns why an operator's switch must not go on without the master, or nothing.
func (w *worker) objectToBlindSwitch(ctx context.Context, m *fsm.Master, v view) string {
	o := v.Nodes[m.Addr]
	switch {
	case m.Failover.Coordinated:
		return "the master does not answer, so the switch cannot be coordinated: leave out COORDINATED to go on without it"
	case m.ODown():
		return ""
	case o.Err == nil && o.Info != nil && o.Info.IsMaster && !o.Info.Loading:
		return "the master has restarted and takes writes, and the group has yet to compare its data with every replica's: try again, or use -force"
	case o.Err == nil || observe.Impaired(o.Err):
		return ""
	case errors.Is(o.Err, observe.ErrFull) || observe.IsAuth(o.Err) || w.peerReaches(ctx, m):
		return fmt.Sprintf("the master is alive, but the leader cannot talk to it (%v), so writes would be lost: try again, or use -force", o.Err)
	}
	return ""
}

func selection(m *fsm.Master, choice topology.Choice, note string) fsm.Select {
	return fsm.Select{
		Attempt: m.Attempt(), To: choice.Chosen.Addr, ToRunID: choice.Chosen.Info.RunID, Source: choice.Source,
		Candidates: candidates(choice), Note: note,
	}
}

// candidates returns the choice as the history keeps it.
func candidates(choice topology.Choice) (all []fsm.Candidate) {
	compared := choice.PassedOver
	if choice.Found() {
		compared = slices.Concat([]topology.Candidate{choice.Chosen}, compared)
	}
	for _, c := range compared {
		candidate := fsm.Candidate{Addr: c.Addr, Priority: c.Priority, PassedOver: c.Objection.String()}
		if c.Info != nil {
			candidate.Offset = c.Info.Offset
		}
		all = append(all, candidate)
	}
	return all
}

// objections lists why each replica was passed over.
func objections(choice topology.Choice) string {
	var all []string
	for _, c := range choice.PassedOver {
		objection := c.Addr.String() + ": " + c.Objection.String()
		if c.Objection.Forceable() {
			objection += " (-force -to overrides)"
		}
		all = append(all, objection)
	}
	return cmp.Or(strings.Join(all, "; "), "no replica is known")
}

// givenUp says which writes the choice loses, if any are known or likely.
func (v view) givenUp(choice topology.Choice, cause fsm.Cause) string {
	m, chosen := v.Master, choice.Chosen
	master := v.Info(m.Addr)
	switch {
	case choice.Overruled != topology.NoReason:
		return fmt.Sprintf("forced: %s was promoted although %s", chosen.Addr, choice.Overruled)
	case v.Serving() != nil:
		return ""
	case chosen.Data == topology.Empty:
		return fmt.Sprintf("no node with data was in reach, so all data was given up: %s is empty, because %s", chosen.Addr, chosen.Lacks)
	case chosen.Data == topology.Behind:
		return fmt.Sprintf("no node with the latest data was in reach, so the writes that %s lacks were given up: %s", chosen.Addr, chosen.Lacks)
	case cause == fsm.CauseDataLoss && master != nil && master.Written():
		return fmt.Sprintf("the writes that %s took after its restart were given up", m.Addr)
	case cause == fsm.CauseManual:
		return "the master did not answer, so its last writes may be lost"
	}
	return ""
}

// RestoreAdvice says how to put older data on a master on purpose.
func RestoreAdvice(name string) string {
	return fmt.Sprintf("run `sentineld pause %[1]s`, start the current master from the backup, and run `sentineld resume %[1]s`", name)
}
