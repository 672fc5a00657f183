package raftstore

import "github.com/hashicorp/raft"

// passCommitsOn tells the members of commits that they hold and have not heard of. Raft would
// do that with its next append, which may be commitTimeout away.
//
// The news is an append without entries, such as Raft sends to an idle group, so it writes nothing to disk.
func (t *transport) passCommitsOn() {
	n := t.node
	term, committed := n.raft.CurrentTerm(), n.raft.CommitIndex()
	if !n.leads(term) || n.life.Err() != nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for id, p := range t.progress {
		if req := p.news(term, committed); req != nil && !t.telling[id] {
			p.told = req.LeaderCommitIndex // one try is enough: Raft's own appends repeat it
			t.progress[id], t.telling[id] = p, true
			go t.tell(id, req)
		}
	}
}

// news returns the request that tells the member of the commits up to an index, or nil if it
// knows them. It names no entry beyond matched, where the member's log may differ from the leader's.
func (p progress) news(term, committed uint64) *raft.AppendEntriesRequest {
	committed = min(committed, p.matched)
	if p.term != term || committed <= p.told {
		return nil
	}
	return &raft.AppendEntriesRequest{RPCHeader: p.header, Term: term, PrevLogEntry: p.matched, PrevLogTerm: p.matchedTerm, LeaderCommitIndex: committed}
}

// tell ends within rpcTimeout, or when the node is closed.
func (t *transport) tell(id string, req *raft.AppendEntriesRequest) {
	_ = retryStale(func() error {
		return t.NetworkTransport.AppendEntries(raft.ServerID(id), raft.ServerAddress(id), req, &raft.AppendEntriesResponse{})
	})
	t.mu.Lock()
	delete(t.telling, id)
	t.mu.Unlock()
	t.passCommitsOn()
}
