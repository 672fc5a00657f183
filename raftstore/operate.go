package raftstore

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hashicorp/raft"

	"sentineld/fsm"
	"sentineld/internal/core/group"
)

// leaveDelay lets the answer to a request to leave go out before the agent stops.
const leaveDelay = 100 * time.Millisecond

// Info describes this agent's place in its group. ready means that it is a
// voter, has a leader, has caught up and is not stuck. It never waits.
func (s *Store) Info() (info group.Place, ready bool) {
	n := s.node.Load()
	if n == nil {
		return group.Place{State: "forming"}, false
	}
	info = group.Place{
		State: strings.ToLower(n.raft.State().String()), GroupID: n.group, LeaderID: n.leaderID(), Term: n.raft.CurrentTerm(),
		LastIndex: n.raft.LastIndex(), CommitIndex: n.raft.CommitIndex(), AppliedIndex: n.raft.AppliedIndex(), Voters: len(n.voters()),
	}
	info.SnapshotIndex, _ = strconv.ParseUint(n.raft.Stats()["last_snapshot_index"], 10, 64)
	if info.LeaderID != "" {
		info.LeaderAddr = s.addrOf(info.LeaderID).String()
	}
	if s.provisional.Load() || n.raft.State() == raft.Shutdown {
		info.State = "forming"
	}
	return info, n.ready() && !n.stuck()
}

// Peers returns the other members, at the addresses where they were last heard
// of. Before the agent has a group, it returns the agents that it has found.
func (s *Store) Peers() (peers []fsm.Member) {
	if !s.Provisional() {
		return s.recordedPeers()
	}
	s.keeper.withSelf(func(self group.Self) { peers = s.keeper.agent.Peers(self) })
	slices.SortFunc(peers, func(a, b fsm.Member) int { return strings.Compare(a.ID, b.ID) })
	return peers
}

func (s *Store) recordedPeers() (peers []fsm.Member) {
	for _, recorded := range s.State().Members {
		if member := s.member(recorded.ID); member.ID != s.id && !member.Addr.IsZero() {
			peers = append(peers, member)
		}
	}
	return peers
}

// Members returns the leader's account of the group. If there is none to be
// had, fromLeader is false and the list says nothing about who is alive.
func (s *Store) Members(ctx context.Context) (members []group.Member, fromLeader bool) {
	n := s.node.Load()
	if n == nil {
		return []group.Member{}, false
	}
	if leader := n.leaderID(); leader != "" {
		ctx, cancel := context.WithTimeout(ctx, s.cfg.Heartbeat)
		defer cancel()
		if rep, err := n.call(ctx, leader, request{Op: opMembers}); err == nil {
			return rep.Members, true
		}
	}
	return n.members(), false
}

func (n *node) members() []group.Member {
	members := []group.Member{}
	for _, server := range n.servers() {
		known := n.store.member(string(server.ID))
		member := group.Member{ID: known.ID, Addr: known.Addr.String(), Version: known.Version, Role: "voter", LastContactMS: -1}
		switch {
		case known.ID == n.leaderID():
			member.Role = "leader"
		case server.Suffrage != raft.Voter:
			member.Role = "non-voter"
		}
		if known.ID == n.store.id {
			member.Alive, member.LastContactMS = true, 0
		}
		members = append(members, member)
	}
	return members
}

func (l *Leader) members() []group.Member {
	members := l.node.members()
	last := l.node.raft.LastIndex()
	for i := range members {
		m := &members[i]
		if p := l.node.transport.progressOf(m.ID); m.ID != l.node.store.id {
			m.Alive, m.Lag = l.alive(m.ID), last-min(last, p.matched)
			if !p.heard.IsZero() {
				m.LastContactMS = time.Since(p.heard).Milliseconds()
			}
		}
	}
	return members
}

// find returns the ID of the member that has the address or ID prefix given.
func (n *node) find(name string) (string, error) {
	var found []string
	addr, _ := fsm.ParseAddr(name)
	for _, member := range n.members() {
		byID := name != "" && strings.HasPrefix(member.ID, name)
		byAddr := !addr.IsZero() && member.Addr == addr.String()
		if byID || byAddr {
			found = append(found, member.ID)
		}
	}
	switch len(found) {
	case 0:
		return "", group.Refusal("no member matches %.80q: `sentineld members` lists their IDs and addresses", name)
	case 1:
		return found[0], nil
	}
	return "", group.Refusal("%d members match %.80q: give more of the ID", len(found), name)
}

// RemoveMember takes the member with that address or ID prefix out of the
// group. One that is running is told to leave, or it would join again.
func (s *Store) RemoveMember(ctx context.Context, name string) error {
	n := s.node.Load()
	if n == nil {
		return ErrNoQuorum
	}
	if err := s.Sync(ctx); err != nil {
		return err
	}
	id, err := n.find(name)
	if err != nil {
		return err
	}
	asking, cancel := context.WithTimeout(ctx, s.leaderWait())
	defer cancel()
	if _, err := n.call(asking, id, request{Op: opLeave}); id == s.id {
		return err
	}
	_, err = s.throughLeader(ctx, request{Op: opRemove, Member: fsm.Member{ID: id}})
	return err
}

// RemoveDead takes the members that do not answer the leader out of the group.
func (s *Store) RemoveDead(ctx context.Context) error {
	if s.Provisional() {
		return nil
	}
	_, err := s.throughLeader(ctx, request{Op: opPrune})
	if errors.Is(err, fsm.Error{Code: "unreadable"}) {
		return nil // a leader of an older release keeps its dead members
	}
	return err
}

// Leave takes this agent out of its group, after which Run returns [ErrLeft].
func (s *Store) Leave(ctx context.Context) error {
	n := s.node.Load()
	if n == nil {
		return group.Refusal("this agent has no group to leave: stop it instead")
	}
	s.leaving.Store(true)
	ctx, cancel := context.WithTimeout(ctx, 2*s.leaderWait())
	defer cancel()
	if _, err := n.toLeader(ctx, request{Op: opRemove, Member: fsm.Member{ID: s.id}}); err != nil {
		s.leaving.Store(false)
		return err
	}
	time.AfterFunc(leaveDelay, func() { s.stop(ErrLeft) })
	return nil
}
