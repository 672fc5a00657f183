package raftstore

import (
	"encoding/binary"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
)

// stuckAfter is how long an append may take before a leader lets the others replace it.
const stuckAfter = 3 * time.Second

// disk is the directory raft: the log, the stable store, the snapshots and the
// applied index. What a full disk refuses goes to memory. Any other failed write
// stops the agent: Raft alone would carry on, and a leader that cannot write blocks its whole group.
type disk struct {
	dir      string
	overflow *overflow
	fail     func(error)
	// cache is the log as Raft reads it.
	cache *raft.LogCache
	// appending is the start of the append under way, or nil.
	appending atomic.Pointer[time.Time]

	// files is nil while there is no room to open them.
	files atomic.Pointer[files]
	// spilled holds the whole log in memory while the files are out of date.
	spilled atomic.Pointer[raft.InmemStore]
	// held is the newest snapshot, if that was taken while the files were out of date.
	held atomic.Pointer[heldSnapshot]
	// covered is the last log index that a snapshot covers.
	covered atomic.Uint64
	applied atomic.Uint64
	// stable holds the values that were set since the start.
	stableMu sync.Mutex
	stable   map[string][]byte
}

type files struct {
	bolt    *raftboltdb.BoltStore
	applied *os.File
}

// stableKeys are all that Raft keeps in the stable store.
var stableKeys = []string{"CurrentTerm", "LastVoteTerm", "LastVoteCand"}

func openDisk(dir *dataDir, fail func(error)) (d *disk, err error) {
	d = &disk{dir: dir.path, overflow: dir.overflow, fail: fail, stable: map[string][]byte{}}
	if d.cache, err = raft.NewLogCache(cachedLogs, d); err != nil {
		return d, err
	}
	if err := d.write(d.openFiles, d.readIntoMemory); err != nil {
		return d, err
	}
	snapshots, err := snapshotStore{d}.List()
	if err == nil && len(snapshots) > 0 {
		err = d.cover(snapshots[0])
	}
	return d, err
}

func (d *disk) path(file string) string { return filepath.Join(d.dir, file) }

func (d *disk) hasLogFile() bool {
	info, err := os.Stat(d.path(boltFile))
	return err == nil && info.Size() > 0
}

// openFiles creates what is missing. It leaves no log file behind that it could not finish.
func (d *disk) openFiles() (err error) {
	if err := os.MkdirAll(d.path(raftDir), 0o700); err != nil {
		return unwritable(d.dir, err)
	}
	f, existed := &files{}, d.hasLogFile()
	if f.applied, err = os.OpenFile(d.path(appliedFile), os.O_WRONLY|os.O_CREATE, 0o600); err != nil {
		return unwritable(d.path(appliedFile), err)
	}
	if f.bolt, err = raftboltdb.New(raftboltdb.Options{Path: d.path(boltFile), BoltOptions: &bbolt.Options{Timeout: boltLockWait}}); err != nil {
		f.applied.Close()
		if !existed {
			os.Remove(d.path(boltFile))
		}
		return unwritable(d.path(boltFile), err)
	}
	d.files.Store(f)
	return nil
}

// readIntoMemory takes the place of openFiles on a full disk: to open the log for writing is a write.
func (d *disk) readIntoMemory() error {
	if !d.hasLogFile() {
		return nil
	}
	saved, err := readLog(d.path(boltFile))
	if err != nil {
		return err
	}
	defer saved.Close()
	for _, key := range stableKeys {
		if value, err := saved.Get([]byte(key)); err == nil {
			d.stable[key] = value
		} else if !errors.Is(err, raftboltdb.ErrKeyNotFound) {
			return err
		}
	}
	return copyLog(saved, d.spilled.Load())
}

func (d *disk) close() {
	if f := d.files.Load(); f != nil {
		f.bolt.Close()
		f.applied.Close()
	}
}

func (d *disk) stuck() bool {
	since := d.appending.Load()
	return since != nil && time.Since(*since) > stuckAfter
}

func (d *disk) write(toDisk, toMemory func() error) error {
	spill := func() error {
		if err := d.spill(); err != nil {
			return err
		}
		return toMemory()
	}
	return d.overflow.write(raftDir, toDisk, spill, d.writeBack)
}

// check stops the agent if a file could not be written.
func (d *disk) check(file string, err error) error {
	if err != nil && !errors.Is(err, os.ErrClosed) && !errors.Is(err, bbolt.ErrDatabaseNotOpen) { //nolint:staticcheck // the alias is what this bbolt returns
		d.fail(unwritable(d.path(file), err))
	}
	return err
}

// spill copies the log to memory, unless it is there.
func (d *disk) spill() error {
	if d.spilled.Load() != nil {
		return nil
	}
	memory := raft.NewInmemStore()
	if f := d.files.Load(); f != nil {
		if err := copyLog(f.bolt, memory); err != nil {
			return err
		}
	}
	d.spilled.Store(memory)
	return nil
}

// writeBack brings all files up to date. No write runs beside it.
func (d *disk) writeBack() error {
	if d.files.Load() == nil {
		if err := d.openFiles(); err != nil {
			return err
		}
	}
	f := d.files.Load()
	if held := d.held.Load(); held != nil && held.fileID == "" {
		if err := held.save(d); err != nil {
			return err
		}
	}
	if err := copyLog(d.spilled.Load(), f.bolt); err != nil {
		return err
	}
	d.stableMu.Lock()
	stable := maps.Clone(d.stable)
	d.stableMu.Unlock()
	for key, value := range stable {
		if err := f.bolt.Set([]byte(key), value); err != nil {
			return err
		}
	}
	if index := d.applied.Load(); index > 0 {
		if _, err := f.applied.WriteAt(encodeApplied(index), 0); err != nil {
			return err
		}
	}
	d.spilled.Store(nil)
	return nil
}

// copyLog replaces the entries of one store with the newest unbroken run of entries in another.
// A snapshot covers whatever lies before a gap.
func copyLog(from, to raft.LogStore) error {
	last, errLast := from.LastIndex()
	oldFirst, errOldFirst := to.FirstIndex()
	oldLast, errOldLast := to.LastIndex()
	if err := errors.Join(errLast, errOldFirst, errOldLast); err != nil {
		return err
	}
	var entries []*raft.Log
	for index := last; index > 0; index-- {
		entry := new(raft.Log)
		if err := from.GetLog(index, entry); errors.Is(err, raft.ErrLogNotFound) {
			break
		} else if err != nil {
			return err
		}
		entries = append(entries, entry)
	}
	slices.Reverse(entries)
	err := to.StoreLogs(entries)
	if before := last - uint64(len(entries)); err == nil && oldFirst > 0 && oldFirst <= before {
		err = to.DeleteRange(oldFirst, before)
	}
	if err == nil && oldLast > last {
		err = to.DeleteRange(last+1, oldLast)
	}
	return err
}

// setApplied records how far the log has been applied.
func (d *disk) setApplied(index uint64) {
	d.applied.Store(index)
	toDisk := func() error {
		_, err := d.files.Load().applied.WriteAt(encodeApplied(index), 0)
		return err
	}
	_ = d.check(appliedFile, d.write(toDisk, func() error { return nil }))
}

// The rest is [raft.LogStore] and [raft.StableStore].

func (d *disk) log() raft.LogStore {
	if memory := d.spilled.Load(); memory != nil {
		return memory
	}
	return d.files.Load().bolt
}

func (d *disk) FirstIndex() (uint64, error)              { return d.log().FirstIndex() }
func (d *disk) LastIndex() (uint64, error)               { return d.log().LastIndex() }
func (d *disk) GetLog(index uint64, log *raft.Log) error { return d.log().GetLog(index, log) }
func (d *disk) StoreLog(log *raft.Log) error             { return d.StoreLogs([]*raft.Log{log}) }

func (d *disk) StoreLogs(logs []*raft.Log) error {
	d.appending.Store(new(time.Now()))
	defer d.appending.Store(nil)
	store := func() error { return d.log().StoreLogs(logs) }
	return d.check(boltFile, d.write(store, store))
}

func (d *disk) DeleteRange(from, to uint64) error {
	remove := func() error { return d.log().DeleteRange(from, to) }
	return d.check(boltFile, d.write(remove, remove))
}

func (d *disk) Get(key []byte) ([]byte, error) {
	d.stableMu.Lock()
	value, ok := d.stable[string(key)]
	d.stableMu.Unlock()
	if ok {
		return value, nil
	}
	if f := d.files.Load(); f != nil {
		return f.bolt.Get(key)
	}
	return nil, raftboltdb.ErrKeyNotFound
}

func (d *disk) Set(key, value []byte) error {
	d.stableMu.Lock()
	d.stable[string(key)] = value
	d.stableMu.Unlock()
	return d.check(boltFile, d.write(func() error { return d.files.Load().bolt.Set(key, value) }, func() error { return nil }))
}

func (d *disk) GetUint64(key []byte) (uint64, error) {
	value, err := d.Get(key)
	if err != nil {
		return 0, err
	}
	return binary.BigEndian.Uint64(value), nil
}

// SetUint64 ends the calling goroutine if the write fails. Raft would panic,
// and must not go on with a term that it has not saved. Saving what is already
// there, as Raft does while it is constructed, writes nothing.
func (d *disk) SetUint64(key []byte, value uint64) error {
	if saved, _ := d.GetUint64(key); saved != value && d.Set(key, binary.BigEndian.AppendUint64(nil, value)) != nil {
		runtime.Goexit()
	}
	return nil
}
