package sim

import (
	"slices"
	"time"

	"sentineld/fsm"
)

const (
	never time.Duration = -1
	// reconnectPause is the period of Redis's replication timer.
	reconnectPause = time.Second
)

// replication is a process's place in a history, and its links. Each command in the stream moves the offset by one.
type replication struct {
	isMaster bool
	// upstream is nil on a master and on a parked node.
	upstream           *node
	replID, replID2    string
	offset, forkOffset int64
	hasBacklog         bool
	lostPlace          bool
	link               *link
	linkLost           time.Duration
	feeds              []*link
	syncs              int64
}

// link is one connection of a replica to its upstream. Each end has it for as long as it believes it open.
type link struct {
	replica, upstream *node
	// online is the upstream's view, up and transferring are the replica's.
	online, up, transferring bool
	acked                    int64
	lag                      time.Duration
}

func (n *node) linkUp() bool { return n.link != nil && n.link.up }

// silence is for how long the upstream has had no acknowledgement, at the least.
func (l *link) silence() time.Duration {
	w, r := l.replica.w, l.replica
	switch {
	case w.net.isCut(r.host, l.upstream.host):
		return w.now - w.net.cutSince[r.host][l.upstream.host]
	case r.frozen:
		return w.now - r.frozenAt
	}
	return 0
}

func (l *link) toReplica(do func()) {
	r := l.replica
	r.w.send(l.upstream.host, r.host, r.process, func() {
		if r.link == l {
			do()
		}
	})
}

// follow is SLAVEOF with an address. A nil upstream parks the node.
func (n *node) follow(upstream *node) {
	if !n.isMaster && n.upstream == upstream {
		return
	}
	if n.isMaster {
		n.linkLost = never
	}
	n.dropLink()
	n.isMaster, n.upstream = false, upstream
	if n.major < 7 {
		n.dropFeeds()
	}
	n.connect()
}

// promote is SLAVEOF NO ONE.
func (n *node) promote() {
	if n.isMaster {
		return
	}
	n.dropLink()
	n.isMaster, n.upstream, n.lostPlace, n.masterSince = true, nil, false, n.w.now
	n.replID, n.replID2, n.forkOffset = n.w.newID(), n.replID, n.offset
	n.dropFeeds()
}

// dropLink closes the link to the upstream, which learns of that unless the power is off.
func (n *node) dropLink() {
	l := n.link
	if l == nil {
		return
	}
	n.link = nil
	if l.up {
		n.linkLost = n.w.now
	}
	closed := func() { l.upstream.feeds = slices.DeleteFunc(l.upstream.feeds, func(f *link) bool { return f == l }) }
	n.w.after(n.timeToNotice(), func() { n.w.send(n.host, l.upstream.host, l.upstream.process, closed) })
}

func (n *node) dropFeeds() {
	for _, l := range n.feeds {
		n.w.after(n.timeToNotice(), func() { l.toReplica(l.replica.relink) })
	}
	n.feeds = nil
}

// timeToNotice stands for repl-timeout, or for the reset that a host sends once it is back.
func (n *node) timeToNotice() time.Duration {
	if n.poweredOff {
		return 4 * time.Second
	}
	return 0
}

// relink is what a replica does when its link is closed. Only after a link that was up does it try again at once.
func (n *node) relink() {
	wasUp := n.linkUp()
	n.dropLink()
	if wasUp {
		n.connect()
	} else {
		n.w.afterIn(n.process, reconnectPause, n.connect)
	}
}

func (n *node) connect() {
	if n.upstream == nil || n.link != nil || n.loading {
		return
	}
	w, up := n.w, n.upstream
	l := &link{replica: n, upstream: up, lag: w.between(0, pick(w, 0, 0, 5*time.Millisecond, 150*time.Millisecond))}
	n.link = l
	replID, offset := n.replID, n.offset
	if n.lostPlace {
		replID = ""
	}
	w.send(n.host, up.host, nil, func() {
		if up.dead {
			l.toReplica(n.relink)
			return
		}
		process := up.process
		process.run(func() { up.psync(l, replID, offset) })
		if process.frozen {
			w.after(reconnectPause, func() { l.giveUpIfDead(process) })
		}
	})
}

// giveUpIfDead ends a handshake with a frozen process that is killed before it answers.
func (l *link) giveUpIfDead(p *process) {
	switch {
	case p.dead:
		l.toReplica(l.replica.relink)
	case p.frozen:
		l.replica.w.after(reconnectPause, func() { l.giveUpIfDead(p) })
	}
}

func (n *node) psync(l *link, replID string, offset int64) {
	switch {
	case l.replica.link != l:
		return
	case n.loading || n.busy || !n.isMaster && !n.linkUp():
		l.toReplica(l.replica.relink)
		return
	}
	n.syncs++
	n.feeds = append(n.feeds, l)
	inHistory := replID == n.replID && offset <= n.offset || replID != "" && replID == n.replID2 && offset <= n.forkOffset
	if n.hasBacklog && inHistory {
		n.resume(l)
		return
	}
	if !n.hasBacklog {
		n.hasBacklog, n.replID, n.replID2 = true, n.w.newID(), ""
	}
	n.w.afterIn(n.process, n.syncDelay, func() { n.fullSync(l) })
}

func (n *node) resume(l *link) {
	r, replID := l.replica, n.replID
	l.online = true
	l.toReplica(func() {
		l.up, r.hasBacklog = true, true
		if r.replID != replID {
			r.replID, r.replID2, r.forkOffset = replID, r.replID, r.offset
			r.dropFeeds()
		}
		l.fetch()
	})
}

func (n *node) fullSync(l *link) {
	if !slices.Contains(n.feeds, l) {
		return
	}
	w, r, snapshot := n.w, l.replica, dump{n.data, n.replID, n.offset}
	m := w.group.state.Master(masterName)
	accepted := m.RunID == n.runID || slices.Contains(m.Lineage, n.replID)
	l.online = true
	l.toReplica(func() {
		l.transferring, r.lostPlace, r.workSince = true, true, w.now
		if !accepted && w.kind == Durable {
			r.forgotAt, r.damagedAt = w.now, w.now
		}
		w.afterIn(r.process, r.timeToLoad(snapshot.data)/2, func() {
			if r.link == l {
				l.load(snapshot)
			}
		})
	})
}

// load replaces the replica's data. It has the whole file by now, so it finishes whatever becomes of the link.
func (l *link) load(snapshot dump) {
	r := l.replica
	r.loading, r.data = true, nil
	r.w.afterIn(r.process, r.timeToLoad(snapshot.data), func() {
		r.loading = false
		r.loadSync(snapshot)
		if r.link != l {
			r.linkLost = r.w.now
			r.connect()
			return
		}
		l.transferring, l.up = false, true
		l.fetch()
	})
}

// loadSync also leaves a dump on a node that saves none by itself, as Redis does.
func (n *node) loadSync(snapshot dump) {
	n.data, n.replID, n.offset, n.replID2 = snapshot.data, snapshot.replID, snapshot.offset, ""
	n.hasBacklog, n.lostPlace, n.loaded = true, false, n.data.len()
	if n.disk != fsm.DiskAOF {
		n.dump = snapshot
	}
	n.dropFeeds()
	if n.w.tracing() {
		n.w.note(n.addr.Host, "has loaded a full sync: "+n.String())
	}
}

// fetch brings a new link up to date.
func (l *link) fetch() {
	up := l.upstream
	up.w.afterIn(up.process, 0, func() {
		if slices.Contains(up.feeds, l) {
			up.stream(l)
		}
	})
}

// advance adds a command to the stream. Until a master has had a replica, its offset stands still.
func (n *node) advance() {
	if n.hasBacklog {
		n.offset++
	}
	n.forward()
}

func (n *node) forward() {
	for _, l := range n.feeds {
		if l.online {
			n.stream(l)
		}
	}
}

func (n *node) stream(l *link) {
	w, r, d, offset := n.w, l.replica, n.data, n.offset
	apply := func() {
		if !l.up || offset < r.offset {
			return
		}
		r.unsaved += d.len() - r.data.len()
		r.data, r.offset = d, offset
		r.forward()
		if w.kind.durable() {
			w.send(r.host, n.host, n.process, func() { l.acked = max(l.acked, offset) })
		}
	}
	if l.lag == 0 {
		l.toReplica(apply)
		return
	}
	w.afterIn(n.process, l.lag, func() { l.toReplica(apply) })
}
