package raftstore

import (
	"context"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/core/group"
	"sentineld/internal/wake"
)

const (
	// withheldFile is the identity's name while the directory lacks something that the agent holds in memory.
	withheldFile = "identity.withheld"
	// withheldLogDir is the name of a log that was given up during that time.
	withheldLogDir = "raft.withheld"
	writeBackPause = time.Second
)

// overflow lets an agent go on from memory while its disk is full.
//
// Raft needs a member never to forget a vote or an entry. So before anything is
// kept in memory alone, the identity is withheld, by a rename that takes no
// space: if the process ends now, it starts again as a new agent. Once all is
// written back, the identity returns.
type overflow struct {
	dir string
	log hclog.Logger

	// mu is shared by writes to the disk. Everything else locks it exclusively.
	mu     sync.RWMutex
	active atomic.Bool
	// pending maps a file to the function that brings it up to date.
	pending map[string]func() error
}

// diskFull reads the text, because Raft and bbolt flatten some errors to it.
func diskFull(err error) bool {
	return err != nil && (strings.Contains(err.Error(), syscall.ENOSPC.Error()) || strings.Contains(err.Error(), syscall.EDQUOT.Error()))
}

// write calls toDisk. If the disk is full it calls toMemory, and writeBack once there may be room.
func (o *overflow) write(file string, toDisk, toMemory, writeBack func() error) error {
	for {
		err := o.tryDisk(toDisk)
		if !diskFull(err) && !errors.Is(err, errOverflowing) {
			return err
		}
		if done, err := o.tryMemory(file, err, toMemory, writeBack); done {
			return err
		}
	}
}

var errOverflowing = errors.New("earlier writes are still in memory")

func (o *overflow) tryDisk(toDisk func() error) error {
	o.mu.RLock()
	defer o.mu.RUnlock()
	if o.active.Load() {
		return errOverflowing
	}
	return toDisk()
}

// tryMemory returns done false if everything was written back meanwhile. The caller then tries the disk again.
func (o *overflow) tryMemory(file string, cause error, toMemory, writeBack func() error) (done bool, err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.active.Load() {
		if !diskFull(cause) {
			return false, nil
		}
		if o.rename(identityFile, withheldFile) != nil {
			return true, cause
		}
		o.active.Store(true)
		o.log.Error("the disk is full: going on from memory. Free space on it; if this agent stops first, it returns as a new member", "dir", o.dir, "error", cause)
	}
	if err = toMemory(); err == nil {
		o.pending[file] = writeBack
	}
	return true, err
}

// writeFile is write for a file that is replaced whole. With no data, it is removed.
func (o *overflow) writeFile(file string, data []byte) error {
	to := func(name string) func() error {
		return func() error { return replaceFile(filepath.Join(o.dir, name), data) }
	}
	writeBack := to(file)
	if file == identityFile {
		writeBack = to(withheldFile)
	}
	return o.write(file, to(file), func() error { return nil }, writeBack)
}

func replaceFile(path string, data []byte) error {
	if data != nil {
		return writeFile(path, data)
	}
	if err := os.Remove(path); err != nil && !errors.Is(err, os.ErrNotExist) {
		return unwritable(path, err)
	}
	return nil
}

// withheld reports whether the last agent in a directory ended with part of its state in memory alone.
func withheld(dir string) bool {
	_, errIdentity := os.Stat(filepath.Join(dir, identityFile))
	_, errWithheld := os.Stat(filepath.Join(dir, withheldFile))
	return errors.Is(errIdentity, os.ErrNotExist) && errWithheld == nil
}

// restartAsNewAgent makes a new agent in a directory whose identity is withheld. The
// masters that it returns are those that were last saved, as far as they can be read.
func (d *dataDir) restartAsNewAgent() (*fsm.State, error) {
	state, err := lastSaved(d.path)
	if maybeIntact(err) {
		return nil, err
	}
	if err != nil {
		d.overflow.log.Warn("some of the saved state cannot be read, and is left out", "error", err)
	}
	if state == nil {
		state = fsm.New()
	}
	state = group.AsProvisional(state)
	o := d.overflow
	o.log.Warn("this agent last stopped while its disk was full, and returns as a new member", "dir", d.path)
	o.active.Store(true)
	if err := errors.Join(d.saveProvisional(state), d.saveIdentity(func(id *identity) { *id = identity{Format: identityFormat, ID: newID()} })); err != nil {
		return nil, err
	}
	if err := o.writeBack(); err != nil && !diskFull(err) {
		return nil, err
	}
	return state, nil
}

// lastSaved reads a directory whose identity is withheld. With an error it may return an older state.
func lastSaved(dir string) (*fsm.State, error) {
	if state, err := loadProvisional(dir); state != nil || err != nil {
		return state, err
	}
	if _, err := os.Stat(filepath.Join(dir, withheldLogDir)); err == nil {
		return loadLog(dir, withheldLogDir, false) // the log that follows it was never written whole
	}
	return loadLog(dir, raftDir, false)
}

// rename returns once the new name is on disk.
func (o *overflow) rename(from, to string) error {
	dir, err := os.Open(o.dir)
	if err != nil {
		return err
	}
	defer dir.Close()
	if err := os.Rename(filepath.Join(o.dir, from), filepath.Join(o.dir, to)); err != nil {
		return err
	}
	return dir.Sync()
}

// forget drops the pending write of a file that no longer counts.
func (o *overflow) forget(file string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	delete(o.pending, file)
}

// keepWritingBack tries for a last time when ctx ends.
func (o *overflow) keepWritingBack(ctx context.Context) {
	for more := true; more; {
		more = wake.Sleep(ctx, writeBackPause, nil)
		if !o.active.Load() {
			continue
		}
		if err := o.writeBack(); err != nil {
			o.log.Debug("cannot write the state back yet", "dir", o.dir, "error", err)
		} else {
			o.log.Warn("the disk has room again, and holds the whole state", "dir", o.dir)
		}
	}
}

func (o *overflow) writeBack() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	// In this order the log is whole before the provisional state, which it replaces, is removed.
	for _, file := range slices.Backward(slices.Sorted(maps.Keys(o.pending))) {
		if err := o.pending[file](); err != nil {
			return err
		}
		delete(o.pending, file)
	}
	if err := os.RemoveAll(filepath.Join(o.dir, withheldLogDir)); err != nil {
		return err
	}
	err := o.rename(withheldFile, identityFile)
	if _, missing := os.Stat(filepath.Join(o.dir, identityFile)); missing == nil {
		o.active.Store(false) // also if only the sync failed: nothing more may stay in memory
	}
	return err
}

// DiskFull reports whether the agent goes on from memory because its disk is full.
func (s *Store) DiskFull() bool { return s.dir.overflow.active.Load() }
