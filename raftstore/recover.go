package raftstore

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/group"
	"sentineld/internal/wake"
)

// RecoverRunning has a running agent without a leader bootstrap a new group alone.
// It returns the state that is carried over; with dryRun it changes nothing. conn is as for [SaveSnapshot].
func RecoverRunning(ctx context.Context, conn net.Conn, dryRun bool) (*fsm.State, error) {
	rep, err := callOnce(ctx, conn, request{Op: opRecover, DryRun: dryRun})
	if errors.Is(err, fsm.Error{Code: "failed"}) {
		return nil, fmt.Errorf("the agent cannot be recovered while it runs (%w): stop it, and run `sentineld recover FILE` on its host", err)
	}
	if err != nil {
		return nil, err
	}
	return fsm.Restore(rep.Data)
}

// recoverNow returns once the new group takes changes.
func (k *keeper) recoverNow(ctx context.Context, dryRun bool) (rep reply, err error) {
	// Members that have only just died still count as the leader, or as heard.
	for start := time.Now(); k.mayRecover() != nil && time.Since(start) < group.HelloRound(k.cfg.HelloPeriod()); {
		if !wake.Sleep(ctx, lookAgain, nil) {
			break
		}
	}
	select {
	case k.turn <- struct{}{}:
	case <-ctx.Done():
		return rep, ctx.Err()
	}
	if err = k.mayRecover(); err == nil {
		rep.Data, err = k.State().Snapshot()
	}
	if err == nil && !dryRun {
		o := k.observe()
		var actions []group.Action
		k.locked(func() { actions = k.agent.Recover(o) })
		err = k.do(ctx, actions)
	}
	<-k.turn
	if err != nil || dryRun {
		return rep, err
	}
	if k.Sync(ctx) != nil {
		return rep, group.Refusal("the new group was founded, and has no leader yet: see `sentineld status`")
	}
	return rep, nil
}

func (k *keeper) mayRecover() (err error) {
	k.withSelf(func(self group.Self) { err = k.agent.MayRecover(self) })
	return err
}

// Recover turns the data directory of a stopped agent into the seed of a new
// group, which the agent bootstraps alone when it next starts. It returns the state
// that is carried over; with dryRun it changes nothing. The old log is kept in
// the directory raft.before-recover.
func Recover(dir string, dryRun bool) (_ *fsm.State, err error) {
	before, err := os.Stat(filepath.Join(dir, identityFile))
	if err != nil {
		return nil, fmt.Errorf("%s is not an agent's data directory (%w): name it with -data-dir. Without a `dir` line it is under the agent's working directory, which the systemd unit sets to /var/lib/sentineld", dir, err)
	}
	lock, err := lockDir(dir)
	if errors.Is(err, syscall.EWOULDBLOCK) {
		return nil, fmt.Errorf("data directory %s is locked by a running agent: recover that agent with -addr, or stop it first", dir)
	}
	if err != nil {
		return nil, err
	}
	defer lock.Close()
	defer func() { err = errors.Join(err, restoreOwner(dir, before)) }()
	id, err := loadIdentity(dir)
	if err != nil {
		return nil, err
	}
	state, err := loadProvisional(dir)
	if state == nil && err == nil {
		state, err = loadSaved(dir, id)
	}
	if err != nil || dryRun {
		return state, err
	}
	if err := saveProvisional(dir, group.AsSeed(state)); err != nil {
		return nil, err
	}
	id.Recover()
	if err := writeIdentity(dir, id); err != nil {
		return nil, err
	}
	return state, setLogAside(dir)
}

// restoreOwner gives what Recover may have made as root to the owner of the agent's files.
func restoreOwner(dir string, identity os.FileInfo) error {
	owner, ok := identity.Sys().(*syscall.Stat_t)
	if !ok || int(owner.Uid) == os.Geteuid() {
		return nil
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return unwritable(dir, err)
	}
	defer root.Close()
	for _, name := range []string{identityFile, provisionalFile} {
		if err := root.Lchown(name, int(owner.Uid), int(owner.Gid)); err != nil && !errors.Is(err, os.ErrNotExist) {
			return unwritable(filepath.Join(dir, name), err)
		}
	}
	return nil
}

func setLogAside(dir string) error {
	log, aside := filepath.Join(dir, raftDir), filepath.Join(dir, raftDir+".before-recover")
	if _, err := os.Stat(log); os.IsNotExist(err) {
		return nil
	}
	if err := os.RemoveAll(aside); err != nil {
		return unwritable(aside, err)
	}
	if err := os.Rename(log, aside); err != nil {
		return unwritable(aside, err)
	}
	return nil
}
