package raftstore

import (
	"errors"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
)

// stuckAfter is how long an append may take before a leader lets the others replace it.
const stuckAfter = 3 * time.Second

// disk is the Raft log and stable store. A failed write stops the agent: Raft
// alone would carry on, and a leader that cannot write blocks its whole group.
type disk struct {
	*raftboltdb.BoltStore
	path string
	fail func(error)
	// appending is the start of the append under way, or nil.
	appending atomic.Pointer[time.Time]
}

func openDisk(path string, fail func(error)) (*disk, error) {
	bolt, err := raftboltdb.New(raftboltdb.Options{Path: path, BoltOptions: &bbolt.Options{Timeout: boltLockWait}})
	if err != nil {
		return nil, unwritable(path, err)
	}
	return &disk{BoltStore: bolt, path: path, fail: fail}, nil
}

func (d *disk) check(err error) error {
	if err != nil && !errors.Is(err, bbolt.ErrDatabaseNotOpen) { //nolint:staticcheck // the alias is what this bbolt returns
		d.fail(unwritable(d.path, err))
	}
	return err
}

// snapshotStore stops the agent when a snapshot cannot be written. The log would grow without bound.
type snapshotStore struct {
	raft.SnapshotStore
	fail func(error)
}

type snapshotSink struct {
	raft.SnapshotSink
	store snapshotStore
}

func (s snapshotStore) check(err error) error {
	if err != nil {
		s.fail(err)
	}
	return err
}

func (s snapshotStore) Create(version raft.SnapshotVersion, index, term uint64, members raft.Configuration, membersIndex uint64, trans raft.Transport) (raft.SnapshotSink, error) {
	sink, err := s.SnapshotStore.Create(version, index, term, members, membersIndex, trans)
	return snapshotSink{sink, s}, s.check(err)
}

func (s snapshotSink) Write(data []byte) (int, error) {
	n, err := s.SnapshotSink.Write(data)
	return n, s.store.check(err)
}

func (s snapshotSink) Close() error { return s.store.check(s.SnapshotSink.Close()) }

func (d *disk) stuck() bool {
	since := d.appending.Load()
	return since != nil && time.Since(*since) > stuckAfter
}

func (d *disk) StoreLog(log *raft.Log) error { return d.StoreLogs([]*raft.Log{log}) }

func (d *disk) StoreLogs(logs []*raft.Log) error {
	d.appending.Store(new(time.Now()))
	defer d.appending.Store(nil)
	return d.check(d.BoltStore.StoreLogs(logs))
}

func (d *disk) DeleteRange(from, to uint64) error { return d.check(d.BoltStore.DeleteRange(from, to)) }

func (d *disk) Set(key, value []byte) error { return d.check(d.BoltStore.Set(key, value)) }

// SetUint64 ends the calling goroutine if the write fails. Raft would panic,
// and must not go on with a term that it has not saved. Saving what is already
// there, as Raft does while it is constructed, writes nothing.
func (d *disk) SetUint64(key []byte, value uint64) error {
	if saved, _ := d.GetUint64(key); saved != value && d.check(d.BoltStore.SetUint64(key, value)) != nil {
		runtime.Goexit()
	}
	return nil
}
