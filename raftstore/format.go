package raftstore

import (
	"context"
	"fmt"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/wake"
)

// upgradeAfter is how long the members must have been the same before the leader
// moves the group to a newer format by itself. Older agents may still be joining until then.
const upgradeAfter = 3 * time.Second

// errOlderMember refuses a change that some member could not read.
var errOlderMember = fsm.Error{Code: "older-member"}

// keepFormatCurrent moves the group to [fsm.UnaskedFormat] once every member reads it.
func (l *Leader) keepFormatCurrent(ctx context.Context) {
	members := l.node.servers()
	for l.node.machine.current().Format() < fsm.UnaskedFormat && wake.Sleep(ctx, upgradeAfter, nil) {
		before := members
		members = l.node.servers()
		if slices.Equal(before, members) {
			_ = l.raiseFormat(ctx, fsm.Upgrade{Format: fsm.UnaskedFormat}) // tried again next round
		}
	}
}

// makeReadable returns what to append for cmd, once the group's format holds that.
func (l *Leader) makeReadable(ctx context.Context, cmd fsm.Command) (fsm.Command, error) {
	entry := fsm.Entry{Term: l.term, At: fsm.At(time.Now()), Command: cmd}
	cmd, upgrade, err := l.node.machine.current().UpgradeFor(entry)
	if err == nil && upgrade != nil {
		err = l.raiseFormat(ctx, *upgrade)
	}
	return cmd, err
}

// raiseFormat returns nil once the group may use the upgrade's format.
func (l *Leader) raiseFormat(ctx context.Context, upgrade fsm.Upgrade) error {
	format := upgrade.Format
	if l.node.machine.current().Format() >= format {
		return nil
	}
	// The members are asked without the lock, which a silent one would keep held.
	members := l.node.servers()
	for _, server := range members {
		if err := l.checkReadsFormat(ctx, string(server.ID), format); err != nil {
			return err
		}
	}
	l.membership.Lock()
	defer l.membership.Unlock()
	if !slices.Equal(members, l.node.servers()) {
		return errNotLeader // the caller sends its change again
	}
	if err := l.append(ctx, upgrade).err; err != nil {
		return err
	}
	if log := l.node.store.log; format > fsm.UnaskedFormat {
		log.Warn("the group uses a newer format from now on, so no agent can go back to a release that does not read it",
			"format", format, "for", upgrade.For)
	} else {
		log.Info("every member reads a newer format, so the group uses it from now on", "format", format)
	}
	return nil
}

// checkReadsFormat returns nil if an agent can read the format. An agent of format 1 refuses the question.
func (l *Leader) checkReadsFormat(ctx context.Context, id string, format int) error {
	if format <= 1 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, l.node.store.answerTime())
	defer cancel()
	rep, err := l.node.call(ctx, id, request{Op: opFormat})
	refusal, addr := errOlderMember, l.node.store.addrOf(id)
	switch {
	case err != nil && !isRefusal(err):
		refusal.Message = fmt.Sprintf("this needs format %d on every agent, and the one at %s does not answer: start it or remove it first", format, addr)
	case rep.Format < format:
		refusal.Message = fmt.Sprintf("this needs format %d on every agent, and the one at %s runs an older release: upgrade it first", format, addr)
	default:
		return nil
	}
	return refusal
}
