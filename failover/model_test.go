package failover

import (
	"context"
	"fmt"
	"slices"
	"syscall"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// fullSyncDelay is Redis 7's default repl-diskless-sync-delay.
const fullSyncDelay = 5 * time.Second

// dataset is what an RDB file holds. Its offset is the number of writes.
type dataset struct {
	replID string
	writes []int
}

// model is a Redis node, as far as replication goes. The simulation's lock guards it.
type model struct {
	sim      *simulation
	addr     fsm.Addr
	priority int
	// upstream is zero on a master.
	upstream fsm.Addr
	process
}

// process is the part of a node that a restart loses.
type process struct {
	dataset
	replID2    string
	forkOffset int
	runID      string
	started    time.Time
	loaded     int64

	running, frozen bool
	// backlog holds the commands that reached the node while it was frozen.
	backlog     []func()
	pausedUntil time.Time

	// linkLost is zero if there never was a link.
	linked           bool
	linkLost, syncAt time.Time
	// slow makes a replica take in its stream only now and then.
	slow bool
}

func (n *model) isMaster() bool { return n.upstream.IsZero() }

func (n *model) writable() bool {
	return n.running && !n.frozen && n.isMaster() && !time.Now().Before(n.pausedUntil)
}

// start boots a process, with the role that was last saved and the data given.
func (n *model) start(data dataset) {
	n.process = process{dataset: data, running: true, started: time.Now(), runID: n.sim.newID(), loaded: int64(len(data.writes))}
	if n.isMaster() || data.replID == "" {
		n.fork()
	}
}

func (n *model) fork() {
	n.replID2, n.forkOffset, n.replID, n.writes = n.replID, len(n.writes), n.sim.newID(), slices.Clip(n.writes)
	n.dropReplicas()
}

func (n *model) kill() {
	n.running, n.frozen, n.linked = false, false, false
	n.dropReplicas()
	n.dropClients()
}

func (n *model) thaw() {
	for _, command := range n.backlog {
		command()
	}
	n.frozen, n.backlog = false, nil
}

func (n *model) unlink() {
	if n.syncAt = (time.Time{}); n.linked {
		n.linked, n.linkLost = false, time.Now()
	}
}

func (n *model) dropReplicas() {
	for _, other := range n.sim.nodes {
		if other.upstream == n.addr {
			other.unlink()
		}
	}
}

func (n *model) dropClients() {
	if n.sim.writingTo == n {
		n.sim.writingTo = nil
	}
}

// replicate takes one step towards the upstream's data.
func (n *model) replicate() {
	up := n.sim.node(n.upstream)
	if up == nil || !n.running || n.frozen || !up.running || up.frozen || !n.linked && !n.connect(up) {
		return
	}
	if !n.slow || n.sim.random.IntN(10) == 0 {
		n.writes = slices.Clip(up.writes)
	}
}

func (n *model) connect(up *model) bool {
	continues := n.replID == up.replID && len(n.writes) <= len(up.writes) || n.replID == up.replID2 && len(n.writes) <= up.forkOffset
	switch {
	case !up.isMaster() && !up.linked:
		return false
	case continues && n.replID != up.replID:
		n.replID2, n.forkOffset = n.replID, len(n.writes)
	case continues:
	case n.syncAt.IsZero():
		n.syncAt = time.Now().Add(fullSyncDelay)
		return false
	case time.Now().Before(n.syncAt):
		return false
	default:
		n.replID2, n.writes = "", slices.Clip(up.writes)
	}
	n.replID, n.linked, n.syncAt = up.replID, true, time.Time{}
	n.dropReplicas()
	return true
}

func (n *model) info() *observe.Info {
	count := int64(len(n.writes))
	info := &observe.Info{
		At: time.Now(), RunID: n.runID, Major: 7, ConfigFile: fmt.Sprintf("/etc/%d.conf", n.addr.Port), Uptime: time.Since(n.started).Truncate(time.Second),
		Keys: count, LoadedKeys: n.loaded, Unsaved: count - n.loaded,
		IsMaster: n.isMaster(), ReplID: n.replID, ReplID2: n.replID2, Offset: count, ForkOffset: int64(n.forkOffset),
		HasBacklog: true, Upstream: n.upstream, LinkUp: n.linked, Priority: n.priority,
	}
	if !n.isMaster() && !n.linked {
		if info.LinkDown = observe.NeverLinked; !n.linkLost.IsZero() {
			info.LinkDown = time.Since(n.linkLost).Truncate(time.Second)
		}
	}
	for _, other := range n.sim.nodes {
		if other.upstream == n.addr && other.linked {
			info.Replicas = append(info.Replicas, observe.Attached{Addr: other.addr, Online: true})
		}
	}
	return info
}

// run carries a command to the node. A frozen node gives no reply, and obeys when it thaws.
func (n *model) run(ctx context.Context, command func()) (err error) {
	if !n.sim.travel(ctx) {
		return ctx.Err()
	}
	done := make(chan struct{})
	n.sim.locked(func() {
		switch {
		case !n.running:
			err = syscall.ECONNREFUSED
		case n.frozen:
			n.backlog = append(n.backlog, func() { command(); close(done) })
		default:
			command()
			close(done)
			n.sim.afterCommand()
		}
	})
	if err != nil {
		return err
	}
	select {
	case <-done:
	case <-ctx.Done():
	}
	return ctx.Err()
}

func (n *model) follow(upstream fsm.Addr) {
	if upstream == n.upstream {
		return
	}
	n.unlink()
	if n.sim.redis62 {
		n.dropReplicas()
	}
	if n.upstream = upstream; n.isMaster() {
		n.linkLost = time.Time{}
		n.fork()
	}
}

func (n *model) Follow(ctx context.Context, upstream fsm.Addr) error {
	return n.run(ctx, func() { n.follow(upstream) })
}

func (n *model) Reassign(ctx context.Context, upstream fsm.Addr) error {
	return n.run(ctx, func() {
		n.follow(upstream)
		n.dropClients()
	})
}

func (n *model) Park(ctx context.Context) error { return n.Reassign(ctx, fsm.Addr{Host: "127.0.0.1"}) }

func (n *model) DropClients(ctx context.Context) error { return n.run(ctx, n.dropClients) }

func (n *model) Settle(ctx context.Context) error { return n.Unpause(ctx) }

func (n *model) Pause(ctx context.Context, d time.Duration) error {
	if n.sim.denyPause {
		return observe.Refusal("NOPERM")
	}
	return n.run(ctx, func() { n.pausedUntil = time.Now().Add(d) })
}

func (n *model) Unpause(ctx context.Context) error {
	return n.run(ctx, func() { n.pausedUntil = time.Time{} })
}
