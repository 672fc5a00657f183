package raftstore

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"

	"sentineld/fsm"
)

// SaveSnapshot returns the group's state, passwords included. conn is an
// authenticated connection to any agent, and is good for nothing else afterwards.
func SaveSnapshot(ctx context.Context, conn net.Conn) ([]byte, error) {
	rep, err := callOnce(ctx, conn, request{Op: opSave})
	return rep.Data, err
}

// RestoreSnapshot gives the group a snapshot's masters and settings. A master
// that the group knows stays where it is. conn is as for [SaveSnapshot].
func RestoreSnapshot(ctx context.Context, conn net.Conn, snapshot []byte) error {
	_, err := callOnce(ctx, conn, request{Op: opRestore, Data: snapshot})
	return err
}

func callOnce(ctx context.Context, conn net.Conn, req request) (reply, error) {
	if err := upgrade(ctx, conn, greeting{channel: channelCall}); err != nil {
		return reply{}, err
	}
	return newCaller(conn).call(ctx, req)
}

// save falls back on the last view without a majority, when a backup is wanted most.
func (s *Store) save(ctx context.Context) (reply, error) {
	_ = s.Sync(ctx)
	data, err := s.State().Snapshot()
	return reply{Data: data}, err
}

func (s *Store) restore(ctx context.Context, snapshot []byte) error {
	state, err := fsm.Restore(snapshot)
	if err != nil {
		return fmt.Errorf("the snapshot is %w", err)
	}
	cmd := state.Export()
	cmd.Revive, cmd.Overwrite = true, true
	_, err = s.Propose(ctx, cmd)
	return err
}

// Recover turns the data directory of a stopped agent into the seed of a new
// group, which the agent founds alone when it next starts. It returns the state
// that is carried over; with dryRun it changes nothing. The old log is kept in
// the directory raft.before-recover.
func Recover(dir string, dryRun bool) (*fsm.State, error) {
	if _, err := os.Stat(filepath.Join(dir, identityFile)); err != nil {
		return nil, fmt.Errorf("%s is not an agent's data directory (%w): name it with -data-dir. Without a `dir` line it is under the agent's working directory, which the systemd unit sets to /var/lib/sentineld", dir, err)
	}
	lock, err := lockDir(dir)
	if err != nil {
		return nil, err
	}
	defer lock.Close()
	id, err := loadIdentity(dir)
	if err != nil {
		return nil, err
	}
	state, err := loadDraft(dir)
	if state == nil && err == nil {
		state, err = loadSaved(dir, id)
	}
	if err != nil || dryRun {
		return state, err
	}
	if err := saveDraft(dir, asDraft(state)); err != nil {
		return nil, err
	}
	if id.Group != "" {
		id.Replaces = id.Group
	}
	id.Group, id.Voter, id.Recovered = "", false, true
	if err := id.save(dir); err != nil {
		return nil, err
	}
	return state, setLogAside(dir)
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
