package raftstore

import (
	"context"
	"fmt"
	"net"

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

// save returns the last known state if there is no majority, because a backup is needed most then.
func (s *Store) save(ctx context.Context) (reply, error) {
	if !s.Provisional() {
		_ = s.Sync(ctx)
	}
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
