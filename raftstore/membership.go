package raftstore

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"sentineld/fsm"
	"sentineld/internal/core/group"
	"sentineld/internal/wake"
)

const (
	// maxMembers bounds a group. More than seven voters only slow it down.
	maxMembers = 32
	// smallestGroup is the size below which no member is removed without an operator.
	smallestGroup = 3
	// replaceAfter is the silence after which a voter gives its place to a new agent.
	replaceAfter = 2 * time.Second
	// surplusAfter is the silence after which a member that adds nothing to the
	// group's tolerance of faults is removed: a non-voter, or a voter of an even-sized group.
	surplusAfter = 10 * time.Second
)

func membershipError(format string, args ...any) error {
	return fsm.Error{Code: "membership", Message: fmt.Sprintf(format, args...)}
}

// silence returns how long a member has not answered this leader.
func (l *Leader) silence(id string) time.Duration {
	if id == l.node.store.id {
		return 0
	}
	return min(time.Since(l.since), time.Since(l.node.transport.progressOf(id).heard))
}

// alive reports whether a member has answered lately.
func (l *Leader) alive(id string) bool {
	s := l.node.store
	return id == s.id || time.Since(l.node.transport.progressOf(id).heard) < s.answerTime()
}

// awaitAnswers gives voters time to answer a leader that has just been elected, before they count as dead.
func (l *Leader) awaitAnswers(ctx context.Context, ids ...string) {
	for time.Since(l.since) < 2*l.node.store.cfg.Heartbeat && slices.ContainsFunc(ids, func(id string) bool { return !l.alive(id) }) &&
		wake.Sleep(ctx, leaderRetry, nil) {
	}
}

// Peers returns the other voters that are alive.
func (l *Leader) Peers() []string {
	return slices.DeleteFunc(l.node.voters(), func(id string) bool { return id == l.node.store.id || !l.alive(id) })
}

// watchMembers looks after members that have moved or gone silent.
func (l *Leader) watchMembers(ctx context.Context) {
	s := l.node.store
	silent := map[string]bool{}
	for ok := true; ok; ok = wake.Sleep(ctx, s.cfg.Heartbeat, nil) {
		l.membership.Lock()
		for _, server := range l.node.servers() {
			id := string(server.ID)
			gone := !l.alive(id) && l.silence(id) > s.cfg.Heartbeat
			if gone && !silent[id] {
				s.log.Warn("a member does not answer", "id", id, "addr", s.addrOf(id).String())
			}
			if !gone {
				delete(silent, id)
				continue
			}
			silent[id] = true
			l.withdrawVotes(ctx, id)
			if l.silentTooLong(server) && l.confirm(ctx) == nil {
				_ = l.remove(ctx, id, "it has been silent for "+l.silence(id).Round(time.Second).String()) // tried again next round
			}
		}
		_ = l.recordMembers(ctx, s.cfg.Expect)
		l.membership.Unlock()
	}
}

func (l *Leader) withdrawVotes(ctx context.Context, id string) {
	for m := range l.node.machine.current().Masters() {
		if _, voted := m.VoteOf(id); voted {
			_ = l.Commit(ctx, fsm.Withdraw{Voter: id}) // tried again next round
			return
		}
	}
}

func (l *Leader) silentTooLong(server raft.Server) bool {
	silence := l.silence(string(server.ID))
	if server.Suffrage != raft.Voter {
		return silence > surplusAfter
	}
	state := l.node.machine.current()
	floor := max(smallestGroup, state.Size)
	for m := range state.Masters() {
		floor = max(floor, m.Settings.Quorum)
	}
	return voterExpired(len(l.node.voters()), floor, silence, l.node.store.cfg.DeadAfter)
}

// voterExpired decides whether a silent voter is removed. In a group of even
// size it goes early: four with one dead survive no further loss, and three do.
func voterExpired(voters, floor int, silence, deadAfter time.Duration) bool {
	due := silence > deadAfter || voters%2 == 0 && silence > surplusAfter
	return due && deadAfter > 0 && voters > floor
}

// recordMembers commits the members' addresses if they have changed. It raises the
// group's recorded size towards size as voters arrive, and never lowers it.
func (l *Leader) recordMembers(ctx context.Context, size int) error {
	state := l.node.machine.current()
	// An operator who removed members has lowered the size on purpose.
	return l.recordSize(ctx, max(state.Size, min(size, len(l.node.voters()))))
}

func (l *Leader) recordSize(ctx context.Context, size int) error {
	cmd := fsm.SetMembers{Size: size}
	for _, server := range l.node.servers() {
		cmd.Members = append(cmd.Members, l.node.store.member(string(server.ID)))
	}
	if state := l.node.machine.current(); state.Size == cmd.Size && slices.Equal(state.Members, cmd.Members) {
		return nil
	}
	return l.Commit(ctx, cmd)
}

func (l *Leader) changeMembers(ctx context.Context, start func() raft.Future) error {
	if l.write(ctx, start) != nil {
		return errNotLeader
	}
	return l.recordMembers(ctx, l.node.store.cfg.Expect)
}

// admit takes an agent in as a non-voter, or notes a member's new address.
func (l *Leader) admit(ctx context.Context, member fsm.Member) error {
	n := l.node
	if !group.ValidID(member.ID) || member.Addr.IsZero() {
		return membershipError("a member needs an ID and an address")
	}
	l.membership.Lock()
	defer l.membership.Unlock()
	n.store.book.learn(member)
	if n.isMember(member.ID) {
		return l.recordMembers(ctx, n.store.cfg.Expect)
	}
	if len(n.servers()) >= maxMembers {
		return membershipError("the group is full with %d members: remove one first", maxMembers)
	}
	// The newcomer must be reachable where it says it is, or it could never catch up.
	conn, err := n.store.dialMember(ctx, channelCall, n.group, member.ID)
	if err != nil {
		return membershipError("the leader cannot reach the new agent at %s (%v): check its -advertise or announce-ip, its password and the firewall", member.Addr, err)
	}
	conn.Close()
	if format := n.machine.current().Format(); l.checkReadsFormat(ctx, member.ID, format) != nil {
		return membershipError("the group uses format %d, which the new agent at %s does not read: upgrade that agent", format, member.Addr)
	}
	n.store.log.Info("an agent joins the group", "id", member.ID, "addr", member.Addr.String())
	n.transport.expect(member.ID)
	return l.changeMembers(ctx, func() raft.Future {
		return n.raft.AddNonvoter(raft.ServerID(member.ID), raft.ServerAddress(member.ID), 0, rpcTimeout)
	})
}

// errAskAgain tells an applicant to ask again: a voter may have just died.
var errAskAgain = fsm.Error{Code: "undecided", Message: "waiting to see whether a voter is dead"}

// promote gives a member that has caught up its vote, in place of a dead voter
// if there is one. Adding to a group with a dead voter would raise the majority
// without raising the number alive.
func (l *Leader) promote(ctx context.Context, id string) error {
	n := l.node
	l.membership.Lock()
	defer l.membership.Unlock()
	if n.isVoter(id) || !n.isMember(id) || n.store.leaving.Load() {
		return nil
	}
	if l.applicants[id].IsZero() {
		l.applicants[id] = time.Now()
	}
	if err := l.confirm(ctx); err != nil { // makes every voter that is alive answer now
		return err
	}
	var voters []voterStatus
	for _, voter := range n.voters() {
		voters = append(voters, voterStatus{id: voter, silence: l.silence(voter), sameAddr: n.store.addrOf(voter) == n.store.addrOf(id)})
	}
	dead, decided := voterToReplace(voters, time.Since(l.applicants[id]))
	if !decided {
		return errAskAgain
	}
	if dead != "" {
		if err := l.remove(ctx, dead, "a new agent takes its place"); err != nil {
			return err
		}
	}
	delete(l.applicants, id)
	n.store.log.Info("a member gets its vote", "id", id, "addr", n.store.addrOf(id).String())
	return l.changeMembers(ctx, func() raft.Future {
		return n.raft.AddVoter(raft.ServerID(id), raft.ServerAddress(id), 0, rpcTimeout)
	})
}

// voterStatus is a voter as seen when another member applies for a vote.
type voterStatus struct {
	id       string
	silence  time.Duration
	sameAddr bool
}

// voterToReplace returns the voter whose place an applicant takes, if any. waited is the time since
// it applied. A voter that has been silent since then, but not yet for replaceAfter, leaves the answer undecided.
func voterToReplace(voters []voterStatus, waited time.Duration) (id string, decided bool) {
	voters = slices.DeleteFunc(slices.Clone(voters), func(v voterStatus) bool { return v.silence <= min(waited, replaceAfter) })
	if len(voters) == 0 {
		return "", true
	}
	if i := slices.IndexFunc(voters, func(v voterStatus) bool { return v.sameAddr }); i >= 0 {
		return voters[i].id, true
	}
	if longest := slices.MaxFunc(voters, func(a, b voterStatus) int { return cmp.Compare(a.silence, b.silence) }); longest.silence > replaceAfter {
		return longest.id, true
	}
	return "", false
}

func (l *Leader) remove(ctx context.Context, id, why string) error {
	n := l.node
	n.store.log.Warn("removing a member", "id", id, "addr", n.store.addrOf(id).String(), "reason", why)
	defer n.transport.forget(id)
	delete(l.applicants, id)
	return l.changeMembers(ctx, func() raft.Future {
		return n.raft.RemoveServer(raft.ServerID(id), 0, rpcTimeout)
	})
}

// removeOnRequest removes a member at an operator's request.
func (l *Leader) removeOnRequest(ctx context.Context, id string) error {
	n := l.node
	l.membership.Lock()
	defer l.membership.Unlock()
	if !n.isMember(id) {
		return nil
	}
	rest := slices.DeleteFunc(n.voters(), func(voter string) bool { return voter == id })
	l.awaitAnswers(ctx, rest...)
	alive := slices.DeleteFunc(slices.Clone(rest), func(voter string) bool { return !l.alive(voter) })
	switch {
	case len(rest) == 0:
		return membershipError("the last member cannot leave its group: stop it instead")
	case len(alive) <= len(rest)/2:
		return membershipError("only %d of the other %d voters are alive, which is no majority: remove or replace the dead ones first", len(alive), len(rest))
	case id == n.store.id:
		// Raft gives a successor one heartbeat, which a busy host can miss.
		err := l.Transfer(ctx, "")
		if err != nil {
			err = l.Transfer(ctx, "")
		}
		if err != nil && l.life.Err() == nil {
			return err
		}
		return errNotLeader // the next leader removes this one
	}
	if err := l.remove(ctx, id, "an operator asked"); err != nil {
		return err
	}
	return l.recordSize(ctx, min(n.machine.current().Size, len(rest)))
}

// prune removes the members that are dead. One that was only cut off joins again when it is back.
func (l *Leader) prune(ctx context.Context) error {
	n, start := l.node, time.Now()
	if err := l.confirm(ctx); err != nil { // makes every member that is alive answer now
		return err
	}
	var dead []string
	for _, server := range n.servers() {
		dead = append(dead, string(server.ID))
	}
	decided := func() bool {
		dead = l.unanswered(dead, start)
		return !slices.ContainsFunc(dead, func(id string) bool { return l.silence(id) <= n.store.answerTime() })
	}
	for answered := n.transport.answered.Next(); !decided(); answered = n.transport.answered.Next() {
		if !wake.Sleep(ctx, leaderRetry, answered) {
			return errNotLeader
		}
	}
	for _, id := range dead {
		if err := l.removeOnRequest(ctx, id); err != nil {
			return err
		}
	}
	return nil
}
