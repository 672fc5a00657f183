package raftstore

import (
	"context"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"sentineld/fsm"
	"sentineld/internal/core/group"
	"sentineld/internal/wake"
)

// roster returns the members as this leader sees them, for the rules of package group.
func (l *Leader) roster() group.Roster {
	s := l.node.store
	r := group.Roster{Settings: s.cfg.settings(), State: l.node.machine.current()}
	for _, server := range l.node.servers() {
		id := string(server.ID)
		r.Seats = append(r.Seats, group.Seat{Member: s.member(id), Voter: server.Suffrage == raft.Voter, Alive: l.alive(id), Silence: l.silence(id)})
	}
	return r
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
		roster := l.roster()
		for _, seat := range roster.Seats {
			if !roster.Gone(seat) {
				delete(silent, seat.ID)
				continue
			}
			if !silent[seat.ID] {
				s.log.Warn("a member does not answer", "id", seat.ID, "addr", seat.Addr.String())
			}
			silent[seat.ID] = true
			l.withdrawVotes(ctx, seat.ID)
		}
		// What fails here is tried again in the next round.
		if seat, expired := l.roster().Expired(); expired && l.confirm(ctx) == nil {
			_ = l.remove(ctx, seat.ID, "it has been silent for "+seat.Silence.Round(time.Second).String())
		}
		_ = l.record(ctx, group.Roster.Record)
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

// record commits the list of members that a rule gives, if the state has another.
func (l *Leader) record(ctx context.Context, rule func(group.Roster) (fsm.SetMembers, bool)) error {
	if cmd, needed := rule(l.roster()); needed {
		return l.Commit(ctx, cmd)
	}
	return nil
}

func (l *Leader) changeMembers(ctx context.Context, start func() raft.Future) error {
	if l.write(ctx, start) != nil {
		return errNotLeader
	}
	return l.record(ctx, group.Roster.Record)
}

// admit takes an agent in as a non-voter, or notes a member's new address.
func (l *Leader) admit(ctx context.Context, member fsm.Member) error {
	n := l.node
	l.membership.Lock()
	defer l.membership.Unlock()
	isNew, err := l.roster().Admit(member)
	if err != nil {
		return err
	}
	n.store.book.learn(member)
	if !isNew {
		return l.record(ctx, group.Roster.Record)
	}
	// The newcomer must be reachable where it says it is, or it could never catch up.
	conn, err := n.store.dialMember(ctx, channelCall, n.group, member.ID)
	if err != nil {
		return group.Refusal("the leader cannot reach the new agent at %s (%v): check its -advertise or announce-ip, its password and the firewall", member.Addr, err)
	}
	conn.Close()
	if format := n.machine.current().Format(); l.checkReadsFormat(ctx, member.ID, format) != nil {
		return group.Refusal("the group uses format %d, which the new agent at %s does not read: upgrade that agent", format, member.Addr)
	}
	n.store.log.Info("an agent joins the group", "id", member.ID, "addr", member.Addr.String())
	n.transport.expect(member.ID)
	return l.changeMembers(ctx, func() raft.Future {
		return n.raft.AddNonvoter(raft.ServerID(member.ID), raft.ServerAddress(member.ID), 0, rpcTimeout)
	})
}

// errAskAgain tells an applicant to ask again: a voter may have just died.
var errAskAgain = fsm.Error{Code: "undecided", Message: "waiting to see whether a voter is dead"}

// promote gives a member that has caught up its vote, in place of a dead voter if there is one.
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
	dead, decided := l.roster().Replaces(id, time.Since(l.applicants[id]))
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
	l.awaitAnswers(ctx, slices.DeleteFunc(n.voters(), func(voter string) bool { return voter == id })...)
	if err := l.roster().MayRemove(id); err != nil {
		return err
	}
	if id == n.store.id {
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
	return l.record(ctx, group.Roster.RecordShrunk)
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
