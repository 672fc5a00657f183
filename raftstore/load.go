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
	switch {
	case reliedOn, complete, maybeIntact(err):
		return n, err
	case err == nil:
		n.close()
	}
	s.log.Warn("this agent stopped while it entered a group, and looks for one again", "group", id.Group)
	return nil, s.dir.saveIdentity(func(id *identity) { id.Group = "" })
}

// maybeIntact reports whether an error from reading the store says nothing against its content.
func maybeIntact(err error) bool {
	return errors.Is(err, fsm.ErrNewerFormat) || errors.Is(err, fs.ErrPermission) || diskFull(err)
}

// loadSaved checks the snapshot and every log entry after it, without writing,
// and returns the state that the agent had applied when it stopped. Raft would
// replay nothing before it hears a leader, and panics on a damaged store.
func loadSaved(dir string, id identity) (*fsm.State, error) {
	return loadLog(dir, raftDir, id.Voter)
}

// loadLog is loadSaved for a log in the folder given. With an error it may return an older state.
func loadLog(dir, folder string, mustExist bool) (*fsm.State, error) {
	in := func(file string) string { return filepath.Join(dir, folder, filepath.Base(file)) }
	info, err := os.Stat(in(boltFile))
	switch empty := errors.Is(err, fs.ErrNotExist) || err == nil && info.Size() == 0; {
	case empty && !mustExist:
		return fsm.New(), nil
	case empty:
		return nil, unreadable(dir, in(boltFile), errors.New("it is missing or empty"))
	case err != nil:
		return nil, unreadable(dir, in(boltFile), err)
	}
	snapshot, covered, err := loadSnapshot(dir, in(snapshotDir))
	if err != nil {
		return nil, err
	}
	state, err := replay(in(boltFile), snapshot, covered, loadApplied(in(appliedFile)))
	switch {
	case errors.Is(err, errGap):
		return snapshot, unreadable(dir, in(snapshotDir), err)
	case err != nil:
		return snapshot, unreadable(dir, in(boltFile), err)
	}
	return state, nil
}

// loadSnapshot returns the newest snapshot in a folder, and the last log index that it is said to cover.
func loadSnapshot(dir, folder string) (*fsm.State, uint64, error) {
	list, err := listSnapshots(folder)
	if err != nil {
		return nil, 0, unreadable(dir, folder, err)
	}
	if len(list) == 0 {
		return fsm.New(), 0, nil
	}
	var state *fsm.State
	_, content, err := openSnapshot(folder, list[0].ID)
	if err == nil {
		state, err = readSnapshot(content)
	}
	if err != nil {
		return nil, 0, unreadable(dir, filepath.Join(folder, list[0].ID, snapshotContent), err)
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
//
// The state may be ahead of covered. Raft labels a snapshot with the last entry that it has handed
// over, and after a restart it hands over again what this function has applied.
func replay(path string, state *fsm.State, covered, applied uint64) (_ *fsm.State, err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if fault := recover(); fault != nil {
			err = fmt.Errorf("unreadable page: %v", fault)
		}
	}()
	logs, err := readLog(path)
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
	case applied > max(last, covered, state.Index):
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
		if state.Index < index && index <= applied {
			state, _ = state.Apply(entry)
		}
	}
	return state, nil
}

// readLog opens a log file without writing to it.
func readLog(path string) (*raftboltdb.BoltStore, error) {
	return raftboltdb.New(raftboltdb.Options{
		Path:        path,
		BoltOptions: &bbolt.Options{ReadOnly: true, PreLoadFreelist: true, Timeout: boltLockWait},
	})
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

func loadApplied(path string) uint64 {
	data, err := os.ReadFile(path)
	if err != nil || len(data) != 16 || binary.BigEndian.Uint64(data) != ^binary.BigEndian.Uint64(data[8:]) {
		return 0
	}
	return binary.BigEndian.Uint64(data)
}
