package raftstore

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

// heldID names the snapshot that is in memory.
const heldID = "held"

// snapshotStore is the disk as a [raft.SnapshotStore].
type snapshotStore struct{ *disk }

// heldSnapshot is a snapshot in memory, and the sink that gathers it.
type heldSnapshot struct {
	disk      *disk
	meta      raft.SnapshotMeta
	transport raft.Transport
	content   bytes.Buffer
	closed    bool
	// id is the name that Raft is told. fileID is set once the snapshot is on disk.
	id, fileID string
}

func (s snapshotStore) Create(version raft.SnapshotVersion, index, term uint64, members raft.Configuration, membersIndex uint64, trans raft.Transport) (raft.SnapshotSink, error) {
	meta := raft.SnapshotMeta{Version: version, ID: heldID, Index: index, Term: term, Configuration: members, ConfigurationIndex: membersIndex}
	return &heldSnapshot{disk: s.disk, meta: meta, transport: trans}, nil
}

func (s snapshotStore) List() ([]*raft.SnapshotMeta, error) {
	if held := s.held.Load(); held != nil {
		return []*raft.SnapshotMeta{new(held.meta)}, nil
	}
	return listSnapshots(s.path(snapshotDir))
}

func (s snapshotStore) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	if held := s.held.Load(); held != nil && id == heldID {
		return new(held.meta), io.NopCloser(bytes.NewReader(held.content.Bytes())), nil
	}
	return openSnapshot(s.path(snapshotDir), id)
}

func (h *heldSnapshot) ID() string                     { return cmp.Or(h.id, heldID) }
func (h *heldSnapshot) Write(data []byte) (int, error) { return h.content.Write(data) }

func (h *heldSnapshot) Cancel() error {
	h.closed = true
	return nil
}

// Close stops the agent if the snapshot can be kept nowhere. The log would grow without bound.
func (h *heldSnapshot) Close() error {
	if h.closed {
		return nil
	}
	d := h.disk
	h.closed, h.meta.Size = true, int64(h.content.Len())
	// Raft may take a snapshot of its own while it installs a newer one from the leader.
	newest := func() bool { held := d.held.Load(); return held == nil || held.meta.Index <= h.meta.Index }
	toDisk := func() error {
		err := h.save(d)
		h.id = h.fileID
		if err == nil && newest() {
			d.held.Store(nil)
		}
		return err
	}
	toMemory := func() error {
		if newest() {
			d.held.Store(h)
		}
		return nil
	}
	if err := d.check(snapshotDir, d.write(toDisk, toMemory)); err != nil {
		return err
	}
	return d.cover(&h.meta)
}

// cover notes a snapshot that has been saved. If the log does not lead up to it, the entries that
// it covers are deleted: they may never have been committed, and as a leader Raft would send them.
func (d *disk) cover(snapshot *raft.SnapshotMeta) error {
	for was := d.covered.Load(); was < snapshot.Index && !d.covered.CompareAndSwap(was, snapshot.Index); {
		was = d.covered.Load()
	}
	first, err := d.FirstIndex()
	if err != nil || first == 0 || first > snapshot.Index || d.holds(snapshot.Index, snapshot.Term) {
		return err
	}
	last, err := d.LastIndex()
	if err != nil {
		return err
	}
	return d.cache.DeleteRange(first, min(last, snapshot.Index))
}

// holds reports whether the log has an entry.
func (d *disk) holds(index, term uint64) bool {
	var entry raft.Log
	return d.GetLog(index, &entry) == nil && entry.Term == term
}

func (h *heldSnapshot) save(d *disk) error {
	m := h.meta
	// Making the store writes a file, so it is made only to write.
	store, err := raft.NewFileSnapshotStoreWithLogger(d.path(raftDir), keptSnapshots, hclog.NewNullLogger())
	if err != nil {
		return err
	}
	sink, err := store.Create(m.Version, m.Index, m.Term, m.Configuration, m.ConfigurationIndex, h.transport)
	if err == nil {
		_, err = sink.Write(h.content.Bytes())
		err = errors.Join(err, sink.Close())
	}
	if err != nil {
		// Raft leaves a directory behind with each attempt.
		unfinished, _ := filepath.Glob(filepath.Join(d.path(snapshotDir), "*.tmp"))
		for _, path := range unfinished {
			os.RemoveAll(path)
		}
		return err
	}
	h.fileID = sink.ID()
	return nil
}
