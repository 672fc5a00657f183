package sim

import (
	"fmt"
	"strconv"
	"time"

	"sentineld/fsm"
)

var zones = []string{"a", "b", "c"}

// deploy draws the nodes, the agents and the settings, and starts everything.
func (w *world) deploy() {
	w.net.delay = pick(w, 100*time.Microsecond, time.Millisecond, 10*time.Millisecond)
	w.underRun = w.kind == ColdStart || w.kind.durable() && w.oneIn(4)
	w.loadTime = pick(w, time.Millisecond, 300*time.Millisecond, 300*time.Millisecond, 3*time.Second, 15*time.Second)
	w.drawNodes()
	w.drawAgents()
	w.begin(w.drawSettings())
}

func (w *world) begin(settings fsm.Settings) {
	w.group.state = fsm.New()
	members := fsm.SetMembers{Size: len(w.agents)}
	for _, a := range w.agents {
		members.Members = append(members.Members, fsm.Member{ID: a.id})
	}
	m := fsm.NewMaster(masterName, w.nodes[0].addr, settings)
	for _, cmd := range []fsm.Command{fsm.Import{Masters: []*fsm.Master{m}}, fsm.Upgrade{Format: fsm.FormatVersion}, members} {
		if err := w.commit(fsm.Entry{Command: cmd}); err != nil {
			panic(err)
		}
	}
	w.startInSync()
	for _, a := range w.agents {
		a.state, a.applied, a.announced = w.group.state, len(w.group.log), m.Addr
		a.start()
	}
	w.elect(pick(w, w.agents...))
	w.beat()
	w.writer = &writer{w: w, host: w.net.newHost()}
	w.writer.rest()
	for _, n := range w.nodes {
		if w.underRun {
			n.keepReporting()
		}
	}
}

func (w *world) drawNodes() {
	count, major, mayRewrite := pick(w, 2, 3, 3, 3, 4), pick(w, 6, 7, 7), !w.oneIn(3)
	syncDelay := pick(w, 0, time.Second, 5*time.Second)
	allAOF, syncedAOF := w.kind == ColdStart && w.oneIn(2), !w.oneIn(3)
	switch w.kind {
	case Campaign:
		count, mayRewrite, syncDelay = 3, true, time.Second
	case Restart:
		// Redis 6.2 does not show from where in the history a master's RDB file is.
		major, syncDelay = 7, 5*time.Second
	case OneHost:
		count, syncDelay = 3, 5*time.Second
	case OneZone:
		count = 4
	}
	for i := range count {
		n := &node{
			w: w, host: w.net.newHost(), addr: fsm.Addr{Host: string(rune('A' + i)), Port: i + 1},
			major: major, mayRewrite: mayRewrite, syncDelay: syncDelay,
			priority: pick(w, 100, 100, 100, 50), disk: pick(w, fsm.DiskNone, fsm.DiskRDB, fsm.DiskAOF),
		}
		if i > 0 {
			n.configured = w.nodes[0]
		}
		n.zone = zones[i%len(zones)]
		needsAll := w.kind == OneHost || w.kind == Restart || w.kind == OneZone
		if i == 2 && !needsAll && w.oneIn(6) {
			n.priority = 0
		}
		if w.kind == Campaign || allAOF {
			n.disk = fsm.DiskAOF
		}
		n.syncedAOF = n.disk == fsm.DiskAOF && syncedAOF
		if w.tracing() {
			w.note(n.addr.Host, fmt.Sprintf("Redis %d, disk %s, priority %d, sync delay %v, rewrites %v", major, n.disk, n.priority, syncDelay, mayRewrite))
		}
		w.nodes = append(w.nodes, n)
	}
}

// startInSync spares each story the wait for its first full syncs.
func (w *world) startInSync() {
	first := dump{data: &data{writes: 1}, replID: w.newID(), offset: 1}
	for _, n := range w.nodes {
		n.process = new(process)
		n.memory = memory{runID: w.newID(), started: -time.Hour}
		n.isMaster, n.upstream, n.linkLost = n.configured == nil, n.configured, never
		n.loadSync(first)
		n.connect()
	}
}

func (w *world) drawAgents() {
	count := pick(w, 3, 3, 5)
	switch w.kind {
	case Blind:
		count = 5
	case OneHost, OneZone:
		count = 3
	}
	skew, drift := 50*time.Millisecond, 0.01
	if w.kind == Durable {
		skew, drift = 5*time.Second, 0.25
	}
	for i := range count {
		w.agents = append(w.agents, &agent{
			w: w, id: "s" + strconv.Itoa(i+1), host: w.net.newHost(),
			skew: w.between(-skew, skew), rate: 1 + drift*(2*w.random.Float64()-1),
		})
	}
}

func (w *world) drawSettings() fsm.Settings {
	s := fsm.DefaultSettings(pick(w, 2, len(w.agents)/2+1))
	s.DownAfter, s.FailoverTimeout = pick(w, 500*time.Millisecond, time.Second), pick(w, 10*time.Second, 3*time.Minute)
	switch w.kind {
	case Planned:
		s.DownAfter = 30 * time.Second
	case Campaign:
		s.FailoverTimeout = 3 * time.Minute
	case Fence:
		s.DownAfter, s.Fence = 3*time.Second, true
	case Blind:
		s.Quorum = 2
	case Durable:
		s.SyncReplicas = w.drawSyncReplicas()
	case OneHost:
		s.SyncReplicas = 1
	case OneZone:
		s.SyncReplicas, s.SyncOtherZone = 1, true
	}
	if w.kind != Blind && w.kind != Fence && w.kind != Restart && w.oneIn(4) {
		s.PreferZone, s.FailbackAfter = pick(w, "a", "a,c"), pick(w, 0, time.Second)
	}
	return s
}

func (w *world) drawSyncReplicas() int { return pick(w, 1, 1+w.random.IntN(len(w.nodes)-1)) }
