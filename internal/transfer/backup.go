package transfer

import (
	"context"
	"fmt"
	"net"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/topology"
	"sentineld/internal/redis/rdb"
	"sentineld/internal/wake"
)

// catchUpWait is how long a replica may take to get what the master had when a backup was asked for.
const catchUpWait = 5 * time.Second

// Backup sends a name's data over conn, and records the time once the other end has kept it.
// Only the record needs a majority.
func (s *Service) Backup(ctx context.Context, conn net.Conn, name string) {
	s.serve(ctx, conn, "backup", name, func(stream *rdb.Stream) error {
		v, source, err := s.chooseSource(ctx, name)
		if err != nil {
			return err
		}
		if err := stream.Send(rdb.Message{Step: rdb.StepSource, Node: s.cfg.Announce(source).String(), Keys: v.Info(source).Keys}); err != nil {
			return err
		}
		link := s.cfg.Link(v.Master, source)
		defer link.Close()
		alive := func() error { return stream.Send(rdb.Message{Step: rdb.StepAlive}) }
		if err := link.Snapshot(ctx, nodeSilence, alive, stream); err != nil {
			return fmt.Errorf("no snapshot from %s: %w", source, err)
		}
		if err := stream.Send(rdb.Message{Step: rdb.StepEnd}); err != nil {
			return err
		}
		if _, err := stream.Await(rdb.StepConfirm, nil); err != nil {
			return err
		}
		if _, err := s.propose(ctx, fsm.NoteBackup{Name: name}); err != nil {
			return fmt.Errorf("the group did not record its time: %w", err)
		}
		return stream.Send(rdb.Message{Step: rdb.StepDone})
	})
}

// chooseSource returns a replica that has every write from before the call, or else the master.
func (s *Service) chooseSource(ctx context.Context, name string) (topology.View, fsm.Addr, error) {
	v, err := s.survey(ctx, name)
	if err != nil {
		return v, fsm.Addr{}, err
	}
	wanted := topology.PositionOf(v.Master, v.Serving())
	for deadline := time.Now().Add(catchUpWait); err == nil; v, err = s.survey(ctx, name) {
		var anyInSync bool
		for _, r := range v.Master.Replicas {
			info := v.Info(r.Addr)
			if v.Condition(r) != topology.InSync || !v.GetsStream(info) {
				continue
			}
			anyInSync = true
			if topology.PositionOf(v.Master, info).Compare(wanted) >= 0 {
				return v, r.Addr, nil
			}
		}
		if !anyInSync || time.Now().After(deadline) || !wake.Sleep(ctx, poll, nil) {
			return v, v.Master.Addr, ctx.Err()
		}
	}
	return v, fsm.Addr{}, err
}
