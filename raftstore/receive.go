package raftstore

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

var errNotFromLeader = errors.New("only this member's leader may have it start an election")

// receiver hands other members' requests to Raft's main loop, one at a time. On the way it
// applies the rules of the Raft paper that the library leaves out on a follower.
type receiver struct {
	node *node
	// toRaft is read by the main loop. A request holds the token in turn until it is answered.
	toRaft chan raft.RPC
	turn   chan struct{}
	// storing is the term of the entries or the snapshot that the main loop is at work on, or zero.
	storing atomic.Uint64
}

func newReceiver(n *node) *receiver {
	return &receiver{node: n, toRaft: make(chan raft.RPC), turn: make(chan struct{}, 1)}
}

// run serves requests until the node is closed.
func (r *receiver) run(requests <-chan raft.RPC) {
	for {
		select {
		case rpc := <-requests:
			go func() { rpc.RespChan <- r.serve(rpc) }()
		case <-r.node.life.Done():
			return
		}
	}
}

func (r *receiver) serve(rpc raft.RPC) raft.RPCResponse {
	if rpc.Reader != nil {
		// A leader that falls silent half way through a snapshot must not hold up the main loop.
		content, err := io.ReadAll(rpc.Reader)
		if err != nil {
			return raft.RPCResponse{Error: err}
		}
		rpc.Reader = bytes.NewReader(content)
	}
	if answer, answered := r.awaitTurn(rpc); answered {
		return answer
	}
	defer func() { <-r.turn }()
	switch req := rpc.Command.(type) {
	case *raft.AppendEntriesRequest:
		return r.append(*req)
	case *raft.InstallSnapshotRequest:
		return r.install(req, rpc.Reader)
	case *raft.TimeoutNowRequest:
		// The order has no term, so one that comes late would unseat a later leader.
		if string(req.ID) != r.node.leaderID() {
			return raft.RPCResponse{Error: errNotFromLeader}
		}
	}
	return r.deliver(rpc, 0)
}

// awaitTurn takes the token, unless the request is answered first.
//
// That happens to a heartbeat while the main loop stores what the same leader has sent, so that a
// slow disk costs no election. Unlike the library's fast path, this answer changes nothing.
func (r *receiver) awaitTurn(rpc raft.RPC) (_ raft.RPCResponse, answered bool) {
	n := r.node
	req, isAppend := rpc.Command.(*raft.AppendEntriesRequest)
	for {
		var lookAgain <-chan time.Time
		if isAppend && isHeartbeat(req) {
			if r.storing.Load() == req.Term && n.raft.CurrentTerm() == req.Term {
				return raft.RPCResponse{Response: &raft.AppendEntriesResponse{Term: req.Term, Success: true}}, true
			}
			lookAgain = time.After(n.store.cfg.Heartbeat / 10)
		}
		select {
		case r.turn <- struct{}{}:
			return raft.RPCResponse{}, false
		case <-lookAgain:
		case <-n.life.Done():
			return raft.RPCResponse{Error: raft.ErrRaftShutdown}, true
		}
	}
}

func isHeartbeat(req *raft.AppendEntriesRequest) bool {
	return req.PrevLogEntry == 0 && len(req.Entries) == 0 && req.LeaderCommitIndex == 0
}

// deliver returns the main loop's answer. storing is the term of a request that writes to the disk.
func (r *receiver) deliver(rpc raft.RPC, storing uint64) raft.RPCResponse {
	answer := make(chan raft.RPCResponse, 1)
	rpc.RespChan = answer
	select {
	case r.toRaft <- rpc:
	case <-r.node.life.Done():
	}
	r.storing.Store(storing)
	defer r.storing.Store(0)
	select {
	case resp := <-answer:
		return resp
	case <-r.node.life.Done():
		return raft.RPCResponse{Error: raft.ErrRaftShutdown}
	}
}

func (r *receiver) append(req raft.AppendEntriesRequest) raft.RPCResponse {
	n := r.node
	covered := n.disk.covered.Load()
	req = vouchedFor(req, covered)
	var storing uint64
	if len(req.Entries) > 0 {
		storing = req.Term
	}
	answer := r.deliver(raft.RPC{Command: &req}, storing)
	// After a conflict the leader would step back one entry for each round trip, and start again in
	// each term. What is committed cannot conflict, so it is told to go on from there.
	if resp, ok := answer.Response.(*raft.AppendEntriesResponse); ok && !resp.Success && resp.LastLog >= req.PrevLogEntry {
		resp.LastLog = min(resp.LastLog, max(covered, n.raft.CommitIndex(), n.machine.current().Index))
	}
	return answer
}

// vouchedFor returns the request as Raft may take it on a member whose snapshot covers the log up
// to an index.
//
// It commits nothing beyond its last entry, where the member's log may differ from the leader's.
// And it leaves out what the snapshot covers. That is committed, so it matches any current
// leader's log, but Raft would look for it in its own, refuse, and be sent snapshots for ever.
func vouchedFor(req raft.AppendEntriesRequest, covered uint64) raft.AppendEntriesRequest {
	last, _ := lastEntry(&req)
	req.LeaderCommitIndex = min(req.LeaderCommitIndex, last)
	if req.PrevLogEntry <= covered {
		req.Entries = slices.DeleteFunc(req.Entries, func(entry *raft.Log) bool { return entry.Index <= covered })
		req.PrevLogEntry, req.PrevLogTerm = 0, 0
	}
	return req
}

// install takes a snapshot that has nothing new, such as a late copy, for a heartbeat. Raft would
// go back to its index and its members.
func (r *receiver) install(req *raft.InstallSnapshotRequest, content io.Reader) raft.RPCResponse {
	if d := r.node.disk; req.LastLogIndex > d.covered.Load() && !d.holds(req.LastLogIndex, req.LastLogTerm) {
		return r.deliver(raft.RPC{Command: req, Reader: content}, req.Term)
	}
	answer := r.deliver(raft.RPC{Command: &raft.AppendEntriesRequest{RPCHeader: req.RPCHeader, Term: req.Term}}, 0)
	if resp, ok := answer.Response.(*raft.AppendEntriesResponse); ok {
		answer.Response = &raft.InstallSnapshotResponse{RPCHeader: resp.RPCHeader, Term: resp.Term, Success: resp.Success}
	}
	return answer
}
