package proxy

import (
	"maps"
	"slices"
	"time"

	"sentineld/internal/core/observe"
	"sentineld/internal/proxy/session"
)

// restoring keeps commands back while subscriptions and scripts, which they could need, go to the
// master. It lasts for as long as that advances.
type restoring struct {
	// until is when silence ends it, or zero if it is over.
	until   time.Time
	clients []*client
	loads   []*scriptLoad
	// progress counts its steps, and never falls.
	progress uint64
}

// scriptLoad brings the scripts of one login to a new master. It is over once no profile is left to try.
type scriptLoad struct {
	session.Load
	// link is nil between two tries, of which the next begins at after.
	link  *link
	after time.Time
}

func (r *restoring) active() bool { return !r.until.IsZero() }

// noteProgress comes when a link that is being set up has had traffic.
func (r *restoring) noteProgress(now time.Time, l *link) {
	awaited := l.load != nil || l.owner != nil && l.owner.Listens()
	// A short set-up counts only once it is complete: it may be failing again and again.
	if r.active() && awaited && l.Replaying() && l.traffic > restoreStep {
		r.advance(now)
	}
}

func (r *restoring) advance(now time.Time) {
	r.until = now.Add(restoreSilence)
	r.progress++
}

func (p *proxy) beginRestoring() {
	r := &p.restoring
	p.interrupted, r.clients = false, nil
	r.advance(p.Now)
	maps.DeleteFunc(p.shared, func(_ session.Profile, l *link) bool { return l.Closed })
	for _, c := range p.clients {
		if c.Listens() {
			r.clients = append(r.clients, c)
		}
	}
	if p.mustLoad {
		p.mustLoad, r.loads = false, nil
		for _, load := range p.Scripts.Loads() {
			r.loads = append(r.loads, &scriptLoad{Load: load})
		}
	}
}

func (p *proxy) advanceRestoring() {
	r := &p.restoring
	left := len(r.clients) + len(r.loads)
	p.loadScripts()
	if !r.active() {
		return
	}
	r.clients = slices.DeleteFunc(r.clients, func(c *client) bool { return c.Closing() || c.own.usable() })
	if len(r.clients)+len(r.loads) < left {
		r.advance(p.Now)
	}
	if len(r.clients)+len(r.loads) == 0 || p.Now.After(r.until) {
		r.until, r.clients = time.Time{}, nil
		p.wakeAll()
	}
}

// loadScripts begins the loads that are due, a few at a time. They go on if the commands no longer wait for them.
func (p *proxy) loadScripts() {
	r := &p.restoring
	r.loads = slices.DeleteFunc(r.loads, func(load *scriptLoad) bool { return len(load.Profiles) == 0 })
	for _, load := range r.loads[:min(len(r.loads), maxScriptLinks)] {
		if load.link == nil && !p.Now.Before(load.after) {
			load.link = p.newLink(load.Profiles[0], nil, load)
		}
	}
}

// gathering keeps commands back from a new master that has min-replicas-to-write, and so
// refuses writes until replicas follow it. INFO says how many do, but not how many it takes.
type gathering struct {
	// until is zero once it is over.
	until    time.Time
	replicas int64
}

func (g *gathering) active() bool { return !g.until.IsZero() }

// gather takes a good probe, whose info may be nil. It waits for all replicas that are up, but
// once there is one, only while more are coming.
func (p *proxy) gather(info *observe.Info) {
	g := &p.gathering
	if !g.active() {
		return
	}
	var good int64
	var required bool
	if info != nil {
		good, required = infoNumber([]byte(info.Text), "\nmin_slaves_good_slaves:")
	}
	if !required || good >= p.replicas || p.Now.After(g.until) {
		*g = gathering{}
		return
	}
	if good > g.replicas {
		g.replicas, g.until = good, p.Now.Add(min(gatheringSilence, p.server.holdLimit()/2))
	}
	p.doubts++ // for another probe
}
