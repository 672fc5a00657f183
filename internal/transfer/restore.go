package transfer

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/plan"
	"sentineld/internal/core/topology"
	"sentineld/internal/redis/node"
	"sentineld/internal/redis/rdb"
	"sentineld/internal/wake"
)

const (
	// attachWait ends before the leader could give the restore up, so that no late order reaches a
	// node that is in use again.
	attachWait  = plan.StagingWait - time.Second
	promiseWait = 5 * time.Second
	leaseWait   = 500 * time.Millisecond
)

var (
	errGivenUp     = errors.New("the group gave the restore up, because the replica lost its link to this agent")
	errFileChanged = errors.New("the file has changed since it was checked")
)

// restore loads a file into one replica, while the master serves on and keeps the present data. Only
// then does the group switch to that replica, after which the other nodes copy it.
type restore struct {
	*Service
	stream *rdb.Stream
	file   rdb.File
	master *fsm.Master
	to     fsm.Staging
	feed   *node.Feed
	// received has all that has come of the file.
	received rdb.Checker
	size     int64
}

// Restore gives a name the data of the file that comes over conn. With dryRun it only says what it would do.
func (s *Service) Restore(ctx context.Context, conn net.Conn, name string, file rdb.File, dryRun bool) {
	s.serve(ctx, conn, "restore", name, func(stream *rdb.Stream) error {
		if err := s.sync(ctx); err != nil {
			return err
		}
		v, err := s.survey(ctx, name)
		if err != nil {
			return err
		}
		addr, err := s.chooseTarget(v, file)
		if err != nil {
			return err
		}
		err = stream.Send(rdb.Message{Step: rdb.StepPlan, Node: s.cfg.Announce(addr).String(), Keys: v.Serving().Keys})
		if err != nil || dryRun {
			return err
		}
		var id [20]byte
		_, _ = rand.Read(id[:]) // it never fails
		target := v.Info(addr)
		r := &restore{Service: s, stream: stream, file: file, master: v.Master, to: fsm.Staging{Addr: addr, RunID: target.RunID, ReplID: hex.EncodeToString(id[:])}}
		return r.run(ctx, target.ReplID)
	})
}

// chooseTarget returns the replica that a planned switch would choose, of those in sync that feed no other node.
func (s *Service) chooseTarget(v topology.View, file rdb.File) (fsm.Addr, error) {
	m := v.Master
	switch err := s.cfg.InCharge(m); {
	case err != nil:
		return fsm.Addr{}, fmt.Errorf("this group does not look after %s: %w", m.Name, err)
	case len(m.Sentinels) > 0:
		return fsm.Addr{}, errors.New("redis-sentinel processes watch this master too, and could promote a node half way: stop them, and run SENTINEL RESET")
	case m.Failover != nil:
		return fsm.Addr{}, errors.New("a failover is under way: wait for its end")
	case !m.Staging.Addr.IsZero():
		return fsm.Addr{}, fmt.Errorf("another restore is loading %s: wait for its end", m.Staging.Addr)
	}
	for _, addr := range m.Addrs() {
		if info := v.Info(addr); info != nil && !file.LoadsOn(rdb.ReleaseOf(info.Text)) {
			return fsm.Addr{}, fmt.Errorf("%s runs %v, which cannot load RDB format %d: the nodes need %v or later", addr, rdb.ReleaseOf(info.Text), file.Format, file.Writer)
		}
	}
	choice := v.Choose(topology.Request{})
	for _, c := range append([]topology.Candidate{choice.Chosen}, choice.PassedOver...) {
		r, known := m.Replica(c.Addr)
		if known && v.Condition(r) == topology.InSync && v.Candidate(r).Objection == topology.NoReason && len(c.Info.Replicas) == 0 {
			return c.Addr, nil
		}
	}
	return fsm.Addr{}, errors.New("a restore loads the file into a replica first, and none is in sync, promotable and without replicas of its own: " +
		"add one, or restore by hand between `sentineld pause` and `sentineld resume`")
}

func (r *restore) run(ctx context.Context, history string) error {
	_, err := r.propose(ctx, fsm.Stage{Ref: r.master.Ref(), Staging: r.to})
	if err != nil {
		return fmt.Errorf("nothing was changed: %w", err)
	}
	if err = r.attach(ctx, history); err == nil {
		defer r.feed.Close()
		err = r.load(ctx)
	}
	if err != nil {
		r.giveUp(ctx)
		return fmt.Errorf("%s was not restored, and keeps its data: %w", r.master.Name, err)
	}
	epoch, err := r.startSwitch(ctx)
	if err != nil {
		r.giveUp(ctx)
		return fmt.Errorf("the switch to the restored data was not confirmed, and `sentineld history` shows whether it was made: %w", err)
	}
	return r.stream.Send(rdb.Message{Step: rdb.StepDone, Epoch: epoch})
}

// giveUp only hurries what the leader would do by itself.
func (r *restore) giveUp(ctx context.Context) {
	_, _ = r.propose(ctx, fsm.Unstage{Name: r.master.Name, ReplID: r.to.ReplID})
}

func (r *restore) stillStaged() bool {
	m := r.cfg.Group.State().Master(r.master.Name)
	return m != nil && m.Staging == r.to
}

func (r *restore) attach(ctx context.Context, history string) (err error) {
	ctx, cancel := context.WithTimeout(ctx, attachWait)
	defer cancel()
	if err := r.sync(ctx); err != nil {
		return err
	}
	if !r.stillStaged() {
		return errGivenUp
	}
	link := r.cfg.Link(r.master, r.to.Addr)
	defer link.Close()
	if r.feed, err = link.Feed(ctx, history, r.cfg.ServerTLS, nodeSilence); err != nil {
		return fmt.Errorf("cannot load %s: %w", r.to.Addr, err)
	}
	return nil
}

// load returns once the replica holds the file, and the command line is still there to want it.
func (r *restore) load(ctx context.Context) error {
	if err := r.feed.Begin(r.to.ReplID, r.file.Size); err != nil {
		return r.errHungUp(err)
	}
	if _, err := r.stream.Await(rdb.StepEnd, r); err != nil {
		return err
	}
	if r.size != r.file.Size {
		return errFileChanged
	}
	loaded, err := r.awaitLoaded(ctx)
	if err != nil {
		return err
	}
	r.awaitPromise(ctx)
	if err := r.stream.Send(rdb.Message{Step: rdb.StepLoaded, Keys: loaded.Keys}); err != nil {
		return err
	}
	_, err = r.stream.Await(rdb.StepConfirm, nil)
	return err
}

// Write passes a part of the file on. It keeps the last part back unless the whole is sound, because a
// server exits when it loads a damaged file.
func (r *restore) Write(part []byte) (int, error) {
	_, _ = r.received.Write(part) // it never fails
	if r.size += int64(len(part)); r.size >= r.file.Size {
		if file, err := r.received.Check(); err != nil || file != r.file {
			return 0, errFileChanged
		}
	}
	if !r.stillStaged() {
		return 0, errGivenUp
	}
	if _, err := r.feed.Write(part); err != nil {
		return 0, r.errHungUp(err)
	}
	return len(part), nil
}

func (r *restore) errHungUp(cause error) error {
	return fmt.Errorf("%s did not load the file, and its log may say why (%w)", r.to.Addr, cause)
}

// awaitLoaded waits for the node's AOF too. Until that is rewritten, a restart would bring the old data back.
func (r *restore) awaitLoaded(ctx context.Context) (*observe.Info, error) {
	for wake.Sleep(ctx, poll, nil) {
		if err := r.stream.Send(rdb.Message{Step: rdb.StepAlive}); err != nil {
			return nil, err
		}
		if !r.stillStaged() {
			return nil, r.errHungUp(errGivenUp)
		}
		info, err := r.inspect(ctx, r.master, r.to.Addr)
		switch {
		case observe.IsRefused(err), err == nil && info.RunID != r.to.RunID:
			return nil, r.errHungUp(errors.New("its process has ended"))
		case err != nil, info.Loading, info.Syncing:
			continue
		case !info.LinkUp || info.ReplID != r.to.ReplID:
			return nil, r.errHungUp(errors.New("it closed its link"))
		}
		if err := r.feed.Ping(); err != nil {
			return nil, r.errHungUp(err)
		}
		switch says := func(line string) bool { return info.AOF && strings.Contains(info.Text, "\n"+line) }; {
		case says("aof_rewrite_in_progress:1"):
		case says("aof_last_bgrewrite_status:err"):
			return nil, r.errHungUp(errors.New("it cannot rewrite its AOF"))
		case !says("aof_rewrite_scheduled:1"):
			return info, nil
		}
	}
	return nil, ctx.Err()
}

// awaitPromise leaves the leader time to drop the replica from those that confirm writes, and the proxies
// time to take that in. They can take nothing in during a switch, so the writes in flight would go unconfirmed.
func (r *restore) awaitPromise(ctx context.Context) {
	counted := func() bool {
		m := r.cfg.Group.State().Master(r.master.Name)
		canBeDropped := m != nil && len(m.Promise.Confirmers) > m.Promise.Need
		return canBeDropped && slices.ContainsFunc(m.Promise.Confirmers, func(c fsm.Confirmer) bool { return c.Addr == r.to.Addr })
	}
	for deadline := time.Now().Add(promiseWait); counted() && time.Now().Before(deadline); {
		if !wake.Sleep(ctx, poll, nil) {
			return
		}
	}
	if r.master.Promise.Made() {
		wake.Sleep(ctx, leaseWait, nil)
	}
}

// startSwitch sits out another switch, as the master may have failed meanwhile.
func (r *restore) startSwitch(ctx context.Context) (epoch uint64, err error) {
	note := fmt.Sprintf("the data was replaced by an RDB file of %d bytes", r.file.Size)
	if r.file.Created != 0 {
		note += ", made at " + time.Unix(r.file.Created, 0).UTC().Format(time.RFC3339)
	}
	for deadline := time.Now().Add(groupWait); ; {
		epoch, err = r.propose(ctx, fsm.SwitchToStaged{Name: r.master.Name, ReplID: r.to.ReplID, Leader: r.cfg.Group.LeaderID(), Note: note})
		if !errors.Is(err, fsm.ErrInProgress) || time.Now().After(deadline) || !wake.Sleep(ctx, poll, nil) {
			return epoch, err
		}
	}
}
