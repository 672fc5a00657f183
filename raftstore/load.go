package raftstore

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"sentineld/fsm"
)

const (
	keptSnapshots = 2
	boltLockWait  = time.Second
)

// reopenNode starts Raft for the group that the agent was in, or returns nil if
// there is none. If the agent crashed while it was entering a group, its log may be unfinished.
// No group relies on that log yet, so it is dropped and the agent looks for a group again.
func (s *Store) reopenNode(entering bool) (*node, error) {
	id := s.dir.identity
	if id.Group == "" {
		return nil, nil
	}
	n, err := s.openNode()
	reliedOn := id.Voter || !entering
	complete := err == nil && len(n.servers()) > 0
	maybeIntact := errors.Is(err, fsm.ErrNewerFormat) || errors.Is(err, fs.ErrPermission)
	switch {
	case reliedOn, complete, maybeIntact:
		return n, err
	case err == nil:
		n.close()
	}
	s.log.Warn("this agent stopped while it entered a group, and looks for one again", "group", id.Group)
	return nil, s.dir.saveIdentity(func(id *identity) { id.Group = "" })
}

// loadSaved checks the snapshot and every log entry after it, without writing,
// and returns the state that the agent had applied when it stopped. Raft would
// replay nothing before it hears a leader, and panics on a damaged store.
func loadSaved(dir string, id identity) (*fsm.State, error) {
	path := filepath.Join(dir, boltFile)
	info, err := os.Stat(path)
	switch empty := errors.Is(err, fs.ErrNotExist) || err == nil && info.Size() == 0; {
	case empty && !id.Voter:
		return fsm.New(), nil
	case empty:
		return nil, unreadable(dir, path, errors.New("it is missing or empty"))
	case err != nil:
		return nil, unreadable(dir, path, err)
	}
	state, covered, err := loadSnapshot(dir)
	if err != nil {
		return nil, err
	}
	state, err = replay(path, state, covered, loadApplied(dir))
	switch {
	case errors.Is(err, errGap):
		return nil, unreadable(dir, filepath.Join(dir, snapshotDir), err)
	case err != nil:
		return nil, unreadable(dir, path, err)
	}
	return state, nil
}

func openSnapshots(dir string) (*raft.FileSnapshotStore, error) {
	snapshots, err := raft.NewFileSnapshotStoreWithLogger(filepath.Join(dir, raftDir), keptSnapshots, hclog.NewNullLogger())
	if err != nil {
		return nil, unwritable(filepath.Join(dir, snapshotDir), err)
	}
	return snapshots, nil
}

// loadSnapshot returns the newest snapshot and the last log index that it covers.
func loadSnapshot(dir string) (*fsm.State, uint64, error) {
	snapshots, err := openSnapshots(dir)
	if err != nil {
		return nil, 0, err
	}
	list, err := snapshots.List()
	if err != nil {
		return nil, 0, unreadable(dir, filepath.Join(dir, snapshotDir), err)
	}
	if len(list) == 0 {
		return fsm.New(), 0, nil
	}
	var state *fsm.State
	_, content, err := snapshots.Open(list[0].ID)
	if err == nil {
		state, err = readSnapshot(content)
	}
	if err != nil {
		return nil, 0, unreadable(dir, filepath.Join(dir, snapshotDir, list[0].ID, "state.bin"), err)
	}
	return state, list[0].Index, nil
}

func readSnapshot(content io.ReadCloser) (*fsm.State, error) {
	defer content.Close()
	data, err := io.ReadAll(content)
	if err != nil {
		return nil, err
	}
	return fsm.Restore(data)
}

var errGap = errors.New("the snapshot that the log continues is missing or has no readable meta.json")

// replay applies the entries after covered up to applied, and decodes the rest.
func replay(path string, state *fsm.State, covered, applied uint64) (_ *fsm.State, err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if fault := recover(); fault != nil {
			err = fmt.Errorf("unreadable page: %v", fault)
		}
	}()
	logs, err := raftboltdb.New(raftboltdb.Options{
		Path:        path,
		BoltOptions: &bbolt.Options{ReadOnly: true, PreLoadFreelist: true, Timeout: boltLockWait},
	})
	if err != nil {
		return nil, err
	}
	defer logs.Close()
	first, errFirst := logs.FirstIndex()
	last, errLast := logs.LastIndex()
	switch err := errors.Join(errFirst, errLast); {
	case err != nil:
		return nil, err
	case first > covered+1:
		return nil, errGap
	case applied > max(last, covered):
		return nil, fmt.Errorf("it ends at entry %d, and %d were applied", last, applied)
	}
	for index := covered + 1; index <= last; index++ {
		var log raft.Log
		if err := logs.GetLog(index, &log); err != nil {
			return nil, fmt.Errorf("entry %d: %w", index, err)
		}
		if log.Type == raft.LogConfiguration {
			raft.DecodeConfiguration(log.Data) // panics if it is damaged
		}
		if log.Type != raft.LogCommand {
			continue
		}
		entry, err := decodeLog(&log)
		if err != nil {
			return nil, fmt.Errorf("%w, at entry %d", err, index)
		}
		if index <= applied {
			state, _ = state.Apply(entry)
		}
	}
	return state, nil
}

func decodeLog(log *raft.Log) (fsm.Entry, error) {
	entry, err := fsm.Decode(log.Data)
	entry.Index, entry.Term = log.Index, log.Term
	return entry, err
}

// The applied file holds the last applied index and its complement. It is not
// synced: one that is old or torn only makes the view after a restart older.
func encodeApplied(index uint64) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, index), ^index)
}

func loadApplied(dir string) uint64 {
	data, err := os.ReadFile(filepath.Join(dir, appliedFile))
	if err != nil || len(data) != 16 || binary.BigEndian.Uint64(data) != ^binary.BigEndian.Uint64(data[8:]) {
		return 0
	}
	return binary.BigEndian.Uint64(data)
}
