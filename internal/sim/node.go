package sim

import (
	"errors"
	"fmt"
	"io"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

const errReadOnly observe.Refusal = "READONLY"

func isRefusal(err error) bool {
	_, refused := errors.AsType[observe.Refusal](err)
	return refused
}

// data is a node's keys, as the chain of writes that made them. Nil is empty.
type data struct {
	before *data
	writes int64
	// by took the last write, and had been a master since masterSince.
	by          *node
	masterSince time.Duration
}

func (d *data) len() int64 {
	if d == nil {
		return 0
	}
	return d.writes
}

// includes reports whether d was made from other by further writes.
func (d *data) includes(other *data) bool {
	for d.len() > other.len() {
		d = d.before
	}
	return d == other
}

// dump is what a node has on disk. An AOF records no place in the history.
type dump struct {
	data   *data
	replID string
	offset int64
}

// node is a model of a Redis server. It outlives its processes.
type node struct {
	w    *world
	host host
	addr fsm.Addr

	major, priority int
	zone            string
	disk            fsm.Disk
	// syncedAOF is appendfsync always.
	syncedAOF bool
	syncDelay time.Duration
	// configured is the upstream in its config file, which it rewrites if it may.
	configured *node
	mayRewrite bool
	dump       dump
	poweredOff bool
	// gone is set on a host that is lost for good.
	gone bool
	// damagedAt is when its disk last lost writes through no order of the group's, or an operator put it out of the group's sight.
	damagedAt time.Duration
	// forgotAt is when it last lost its data through no order of the group's.
	forgotAt time.Duration
	// relievedAt is when a successor last took over from it with every confirmed write.
	relievedAt time.Duration
	// releasedAt is when the promise of sync-replicas last stopped relying on it.
	releasedAt time.Duration

	*process
	memory
}

// memory is what ends with a node's process.
type memory struct {
	runID             string
	started, frozenAt time.Duration
	data              *data
	loading, saved    bool
	// busy is set while a script runs for so long that other commands get BUSY.
	busy bool
	// workSince is the start of the load or the transfer under way.
	workSince, masterSince time.Duration
	// Its clock was set by clockStep at steppedAt.
	clockStep, steppedAt time.Duration
	loaded, unsaved      int64
	clients              []*socket
	pausedUntil          time.Duration
	held                 []func()
	replication
}

// start begins a process, as the config file or `sentineld run` says.
func (n *node) start() {
	if n.poweredOff = false; n.w.underRun {
		n.awaitRole()
		return
	}
	n.startAs(n.configured == nil, n.configured)
}

func (n *node) startAs(master bool, upstream *node) {
	w := n.w
	n.process = new(process)
	n.memory = memory{runID: w.newID(), started: w.now, loading: true, workSince: w.now, masterSince: w.now}
	n.replID, n.isMaster, n.upstream, n.linkLost = w.newID(), master, upstream, never
	w.afterIn(n.process, n.timeToLoad(n.dump.data), n.load)
	w.note(n.addr.Host, "starts: "+n.String())
}

func (n *node) timeToLoad(d *data) time.Duration {
	if d == nil {
		return n.w.between(0, time.Millisecond)
	}
	return n.w.between(0, n.w.loadTime)
}

func (n *node) load() {
	n.loading, n.data, n.loaded = false, n.dump.data, n.dump.data.len()
	switch {
	case n.dump.replID == "":
	case !n.isMaster:
		n.replID, n.offset = n.dump.replID, n.dump.offset
	case n.major >= 7:
		n.replID2, n.forkOffset, n.offset, n.hasBacklog = n.dump.replID, n.dump.offset, n.dump.offset, true
	}
	n.connect()
}

// stop ends the process. Without power the node says nothing to its peers, and its AOF loses its end.
func (n *node) stop(powerLoss bool) {
	if n.disk == fsm.DiskAOF && !n.loading {
		n.dump = dump{data: n.data}
		for powerLoss && !n.syncedAOF && n.dump.data != nil && !n.w.oneIn(3) {
			if n.isMaster || n == n.w.master() {
				n.w.referee.cut = append(n.w.referee.cut, n.dump.data)
			}
			n.dump.data, n.damagedAt = n.dump.data.before, n.w.now
		}
	}
	n.dead, n.poweredOff, n.forgotAt = true, powerLoss, n.w.now
	n.held = nil
	n.dropClients(nil)
	n.dropLink()
	n.dropFeeds()
}

func (n *node) save() {
	if n.disk == fsm.DiskRDB && n.running() && !n.loading {
		hasPlace := n.hasBacklog || !n.isMaster && n.replID == n.dump.replID
		n.dump, n.saved, n.unsaved = dump{data: n.data}, true, 0
		if hasPlace {
			n.dump.replID, n.dump.offset = n.replID, n.offset
		}
	}
}

// unlessPaused runs a command that is replicated: now, or when the pause has ended.
func (n *node) unlessPaused(s *socket, reply func(error), do func()) {
	switch {
	case s.closed:
		reply(io.EOF)
	case n.loading:
		reply(observe.ErrLoading)
	case !n.isMaster:
		reply(errReadOnly)
	case n.w.now < n.pausedUntil:
		n.held = append(n.held, func() { n.unlessPaused(s, reply, do) })
	default:
		do()
		n.advance()
		reply(nil)
	}
}

// write returns the command that adds a write, and stores the data that results.
func write(result **data) command {
	return func(n *node, s *socket, reply func(error)) {
		n.unlessPaused(s, reply, func() {
			n.data = &data{before: n.data, writes: n.data.len() + 1, by: n, masterSince: n.masterSince}
			n.unsaved++
			*result = n.data
			n.w.checkFence(n)
		})
	}
}

func (n *node) pause(d time.Duration) {
	n.pausedUntil = max(n.pausedUntil, n.w.now+d)
	n.w.afterIn(n.process, d, n.releaseHeld)
}

func (n *node) unpause() {
	n.pausedUntil = 0
	n.releaseHeld()
}

func (n *node) releaseHeld() {
	held := n.held
	n.held = nil
	for _, retry := range held {
		retry()
	}
}

func (n *node) rewriteConfig() {
	if n.mayRewrite && (n.isMaster || n.upstream != nil) {
		n.configured = n.upstream
	}
}

func (n *node) setup() observe.Setup {
	setup := observe.Setup{Snapshots: fsm.DiskNone, SyncedAOF: n.syncedAOF, Priority: n.priority, TellsPriority: true}
	if n.disk == fsm.DiskRDB {
		setup.Snapshots = fsm.DiskRDB
	}
	return setup
}

func (n *node) pulse() observe.Pulse {
	p := observe.Pulse{Shape: 1, Offset: n.offset}
	if !n.isMaster {
		p.Shape = 2 + uint64(n.upstreamAddr().Port)<<2
	}
	if !n.isMaster && !n.linkUp() {
		p.Shape, p.Offset = p.Shape+1, -1
	}
	for _, l := range n.feeds {
		if l.online && n.isMaster {
			p.Shape += 1 << (32 + l.replica.host)
		}
	}
	return p
}

func (n *node) upstreamAddr() fsm.Addr {
	switch {
	case n.isMaster:
		return fsm.Addr{}
	case n.upstream == nil:
		return fsm.Addr{Host: "127.0.0.1"}
	}
	return n.upstream.addr
}

func (n *node) info(at time.Time) *observe.Info {
	now := n.w.now
	info := &observe.Info{
		At: at, RunID: n.runID, Zone: n.zone, Major: n.major, ConfigFile: n.addr.Host, Uptime: n.byItsClock(n.started),
		Loading: n.loading, AOF: n.disk == fsm.DiskAOF, Keys: n.data.len(), Saved: n.saved, Unsaved: n.unsaved,
		IsMaster: n.isMaster, ReplID: n.replID, ReplID2: n.replID2, Offset: n.offset, ForkOffset: n.forkOffset,
		HasBacklog: n.hasBacklog, BacklogSize: 200, Syncs: n.syncs, Upstream: n.upstreamAddr(), Priority: fsm.DefaultPriority,
	}
	if n.loading || n.link != nil && n.link.transferring {
		info.Progress = int64(now - n.workSince)
	}
	if n.major >= 7 {
		info.LoadedKeys = n.loaded
	}
	if info.AOF {
		info.AOFBase = n.loaded
	}
	for _, l := range n.feeds {
		info.Replicas = append(info.Replicas, observe.Attached{Addr: l.replica.addr, Online: l.online, Offset: l.acked, Lag: l.silence().Truncate(time.Second)})
	}
	if n.isMaster {
		return info
	}
	info.Priority, info.LinkUp, info.Syncing = n.priority, n.linkUp(), n.link != nil && n.link.transferring
	if n.lostPlace {
		info.Applied(1)
	}
	if !info.LinkUp {
		info.LinkDown = observe.NeverLinked
		if n.linkLost != never {
			info.LinkDown = n.byItsClock(n.linkLost)
		}
	}
	return info
}

// byItsClock returns the time since t as INFO gives it. That holds any step of the clock since.
func (n *node) byItsClock(t time.Duration) time.Duration {
	span := n.w.now - t
	if t < n.steppedAt {
		span += n.clockStep
	}
	return max(span, 0).Truncate(time.Second)
}

func (n *node) String() string {
	return fmt.Sprintf("%s (run %s, follows %q, link %v, %s at %d, %d writes)", n.addr.Host, n.runID, n.upstreamAddr().Host, n.linkUp(), n.replID, n.offset, n.data.len())
}
