package monitor

import (
	"slices"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/health"
	"sentineld/internal/redis/hello"
)

// Masters are probed in batches, which costs far fewer wake-ups than one by one.
const (
	batchSize   = 33
	batchOffset = 37 * time.Millisecond
)

// watch drives the detector of one master. Its lock guards its nodes too.
type watch struct {
	monitor *Monitor

	mu       sync.Mutex
	master   *fsm.Master
	detector *health.Detector
	nodes    map[fsm.Addr]*prober
	// timer fires at due, when a verdict changes although nothing has happened.
	timer *time.Timer
	due   time.Time
	// failing is this watch's share of the monitor's count.
	failing int
	// hellos holds the latest of each member and redis-sentinel about this master.
	hellos []*heardHello
	// own is this agent's latest hello, and ownPayload its text.
	own        hello.Hello
	ownPayload string
}

// newWatch needs the monitor's lock.
func (m *Monitor) newWatch() *watch {
	m.started++
	origin := m.start.Add(-time.Duration(m.started/batchSize) * batchOffset)
	w := &watch{monitor: m, detector: health.New(m.cfg.ID, m.cfg.Same, origin), nodes: map[fsm.Addr]*prober{}}
	w.timer = time.AfterFunc(time.Hour, func() {
		w.withDetector(func(d *health.Detector, at health.Moment) {
			w.due = time.Time{}
			d.Judge(at)
		})
	})
	return w
}

// withDetector calls f under the lock, unless the watch is closed, and passes the news on.
func (w *watch) withDetector(f func(*health.Detector, health.Moment)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.nodes) == 0 || w.monitor.life.Err() != nil {
		return
	}
	at := w.moment()
	f(w.detector, at)
	w.passOn(at)
}

func (w *watch) moment() health.Moment {
	m := w.monitor
	periods := m.cfg.Periods()
	return health.Moment{
		TrustedFrom: m.cfg.Stalls.Trusted(w.master.Settings.DownAfter), Now: time.Now(),
		PingPeriod: periods.Ping, InfoPeriod: periods.Info, Failing: int(m.failing.Load()),
	}
}

// passOn hands the detector's news to the queues and goroutines that act on it. It does no I/O.
func (w *watch) passOn(at health.Moment) {
	m, name, news := w.monitor, w.master.Name, w.detector.TakeNews()
	m.announce(name, news.Events, news.Warnings)
	m.findings.add(news.Findings)
	for _, addr := range news.ProbeNow {
		w.nodes[addr].probing.Ring()
	}
	for _, addr := range news.Reached {
		w.nodes[addr].reached.Fire()
	}
	if news.VoteDue {
		m.ballots.add(name)
	}
	if news.Changed {
		m.cfg.Changed(name)
	}
	w.setFailing(w.detector.Failing())
	w.setDue(w.detector.Due(), at.Now)
}

func (w *watch) setFailing(failing int) {
	w.monitor.failing.Add(int64(failing - w.failing))
	w.failing = failing
}

func (w *watch) setDue(due, now time.Time) {
	switch {
	case due.Equal(w.due):
	case due.IsZero():
		w.timer.Stop()
	default:
		w.timer.Reset(due.Sub(now))
	}
	w.due = due
}

// update follows the replicated state. It reports whether the watch of peers is affected.
func (w *watch) update(m *fsm.Master) (peersAffected bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	was, addrs := w.master, m.Addrs()
	w.master = m
	at := w.moment()
	w.detector.Update(m, at)
	for addr, n := range w.nodes {
		if !slices.Contains(addrs, addr) {
			n.stop()
			delete(w.nodes, addr)
		}
	}
	for _, addr := range addrs {
		if w.nodes[addr] == nil {
			w.nodes[addr] = w.startNode(addr)
		}
		if was != nil && was.Ref() != m.Ref() {
			w.nodes[addr].greeting.Ring()
		}
	}
	w.renewAccess()
	w.passOn(at)
	return was == nil || was.Settings.DownAfter != m.Settings.DownAfter || !slices.Equal(was.Sentinels, m.Sentinels)
}

func (w *watch) renewAccess() {
	access := w.monitor.cfg.Access(w.master)
	for addr, n := range w.nodes {
		if isNew := n.setAccess(access); isNew {
			w.detector.AccessChanged(addr)
		}
	}
}

func (w *watch) close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, n := range w.nodes {
		n.stop()
	}
	clear(w.nodes)
	w.timer.Stop()
	w.setFailing(0)
}
