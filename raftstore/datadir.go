package raftstore

import (
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"syscall"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/atomicfile"
	"sentineld/internal/core/group"
)

// The data directory's layout.
const (
	identityFile    = "identity.json"
	provisionalFile = "provisional.snap"
	raftDir         = "raft"
	boltFile        = "raft/raft.db"
	appliedFile     = "raft/applied"
	snapshotDir     = "raft/snapshots"

	identityFormat = 1
)

type identity = group.Identity

// dataDir is a locked data directory. Its identity belongs to the goroutine in Run.
type dataDir struct {
	path     string
	lock     *os.File
	identity identity
	overflow *overflow
}

// openDataDir locks the directory, creating it if need be, and reads or makes
// the identity. provisional is the provisional state, or nil if there is none.
func openDataDir(path string, log hclog.Logger) (d *dataDir, provisional *fsm.State, err error) {
	lock, err := lockDir(path)
	if err != nil {
		return nil, nil, err
	}
	d = &dataDir{path: path, lock: lock, overflow: &overflow{dir: path, log: log, pending: map[string]func() error{}}}
	if withheld(path) {
		provisional, err = d.restartAsNewAgent()
	} else if d.identity, err = loadIdentity(path); err == nil {
		provisional, err = loadProvisional(path)
	}
	if err != nil {
		d.close()
		return nil, nil, err
	}
	return d, provisional, nil
}

func (d *dataDir) close() { d.lock.Close() }

func (d *dataDir) saveIdentity(change func(*identity)) error {
	next := d.identity
	change(&next)
	if reflect.DeepEqual(next, d.identity) {
		return nil
	}
	data, err := json.Marshal(next)
	if err == nil {
		err = d.overflow.writeFile(identityFile, append(data, '\n'))
	}
	if next.Group != d.identity.Group {
		d.overflow.forget(raftDir) // the log of the group before
	}
	d.identity = next
	return err
}

func (d *dataDir) saveProvisional(state *fsm.State) error {
	data, err := state.Snapshot()
	if err != nil {
		return err
	}
	return d.overflow.writeFile(provisionalFile, data)
}

func (d *dataDir) removeProvisional() error { return d.overflow.writeFile(provisionalFile, nil) }

func newID() string {
	var id [group.IDBytes]byte
	rand.Read(id[:])
	return hex.EncodeToString(id[:])
}

// lockDir returns the directory, locked until it is closed or the process ends.
func lockDir(dir string) (*os.File, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, unwritable(dir, err)
	}
	lock, err := os.Open(dir)
	if err != nil {
		return nil, unwritable(dir, err)
	}
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		lock.Close()
		return nil, fmt.Errorf("data directory %s is locked by another sentineld (%w): stop that one, or give this one its own -data-dir", dir, err)
	}
	const writeAndSearch = 0o3
	if err := syscall.Access(dir, writeAndSearch); err != nil {
		lock.Close()
		return nil, unwritable(dir, err)
	}
	return lock, nil
}

func unwritable(path string, err error) error {
	return fmt.Errorf("cannot write to %s (%w): free space on its disk, fix its owner and mode, or choose another -data-dir", path, err)
}

// unreadable returns the error for a file whose content cannot be used, with the fix.
func unreadable(dir, path string, err error) error {
	switch {
	case errors.Is(err, fsm.ErrNewerFormat):
		return fmt.Errorf("%s was %w: run the release that wrote it, or a later one; nothing was changed", path, err)
	case errors.Is(err, fs.ErrPermission), diskFull(err):
		return unwritable(path, err)
	}
	return fmt.Errorf("%s is damaged (%w); nothing was changed: move %s aside and start again, and the agent rejoins as a new member. "+
		"If no other member is left, load a backup afterwards with `sentineld snapshot restore`", path, err, dir)
}

// loadIdentity reads the identity, or makes one in a new directory.
func loadIdentity(dir string) (identity, error) {
	path := filepath.Join(dir, identityFile)
	data, err := os.ReadFile(path)
	if _, noLog := os.Stat(filepath.Join(dir, raftDir)); errors.Is(err, fs.ErrNotExist) && noLog != nil {
		// The directory holds passwords. One that is not ours to change still has private files.
		_ = os.Chmod(dir, 0o700)
		id := identity{Format: identityFormat, ID: newID()}
		return id, writeIdentity(dir, id)
	}
	var id identity
	if err == nil {
		err = json.Unmarshal(data, &id)
	}
	switch {
	case err != nil:
	case id.Format > identityFormat:
		err = fsm.ErrNewerFormat
	case !group.ValidID(id.ID) || id.Group != "" && !group.ValidID(id.Group):
		err = errors.New("an ID is not 40 hex digits")
	default:
		return id, nil
	}
	return id, unreadable(dir, path, err)
}

func writeIdentity(dir string, id identity) error {
	data, err := json.Marshal(id)
	if err != nil {
		return err
	}
	return writeFile(filepath.Join(dir, identityFile), append(data, '\n'))
}

// loadProvisional returns the provisional state, or nil if there is none.
func loadProvisional(dir string) (*fsm.State, error) {
	path := filepath.Join(dir, provisionalFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var state *fsm.State
	if err == nil {
		state, err = fsm.Restore(data)
	}
	if err != nil {
		return nil, unreadable(dir, path, err)
	}
	return state, nil
}

func saveProvisional(dir string, state *fsm.State) error {
	data, err := state.Snapshot()
	if err != nil {
		return err
	}
	return writeFile(filepath.Join(dir, provisionalFile), data)
}

func writeFile(path string, data []byte) error {
	if err := atomicfile.Write(path, data); err != nil {
		return unwritable(path, err)
	}
	return nil
}

// discardLog deletes the log. If what replaces it is in memory alone, the log may hold the only
// saved copy of the masters. It is then set aside, which takes no space, until all is written back.
func discardLog(dir string) error {
	if withheld(dir) && os.Rename(filepath.Join(dir, raftDir), filepath.Join(dir, withheldLogDir)) == nil {
		return nil // the rename fails if an earlier log is there, which stays
	}
	if err := os.RemoveAll(filepath.Join(dir, raftDir)); err != nil {
		return unwritable(dir, err)
	}
	return nil
}
