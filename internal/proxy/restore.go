package proxy

import (
	"maps"
	"slices"
	"time"

	"sentineld/internal/core/observe"
)

// restoring keeps commands back while subscriptions and scripts, which they could need, go to the
// master. It lasts for as long as that advances.
type restoring struct {
	// until is when silence ends it, or zero if it is over.
	until    time.Time
	sessions []*session
	loads    []*scriptLoad
	// progress counts its steps, and never falls.
	progress uint64
}

func (r *restoring) active() bool { return !r.until.IsZero() }

// noteProgress comes when a link that is being set up has had traffic.
func (r *restoring) noteProgress(now time.Time, l *link) {
	awaited := l.load != nil || l.owner != nil && l.owner.listens()
	// A short set-up counts only once it is complete: it may be failing again and again.
	if r.active() && awaited && l.phase == replaying && l.traffic > restoreStep {
		r.advance(now)
	}
}

func (r *restoring) advance(now time.Time) {
	r.until = now.Add(restoreSilence)
	r.progress++
}

func (p *proxy) beginRestoring() {
	r := &p.restoring
	p.interrupted, r.sessions = false, nil
	r.advance(p.now)
	maps.DeleteFunc(p.shared, func(_ profile, l *link) bool { return l.closed })
	for _, s := range p.sessions {
		if s.listens() {
			r.sessions = append(r.sessions, s)
		}
	}
	if p.mustLoad {
		p.mustLoad, r.loads = false, p.scripts.loads()
	}
}

func (p *proxy) advanceRestoring() {
	r := &p.restoring
	left := len(r.sessions) + len(r.loads)
	p.loadScripts()
	if !r.active() {
		return
	}
	r.sessions = slices.DeleteFunc(r.sessions, func(s *session) bool { return s.closing || s.own.usable() })
	if len(r.sessions)+len(r.loads) < left {
		r.advance(p.now)
	}
	if len(r.sessions)+len(r.loads) == 0 || p.now.After(r.until) {
		r.until, r.sessions = time.Time{}, nil
		p.wakeAll()
	}
}

// loadScripts begins the loads that are due, a few at a time. They go on if the commands no longer wait for them.
func (p *proxy) loadScripts() {
	r := &p.restoring
	r.loads = slices.DeleteFunc(r.loads, func(load *scriptLoad) bool { return len(load.logins) == 0 })
	for _, load := range r.loads[:min(len(r.loads), maxScriptLinks)] {
		if load.link == nil && !p.now.Before(load.after) {
			load.link = p.newLink(profile{login: load.logins[0]}, nil, load)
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
	if !required || good >= p.replicas || p.now.After(g.until) {
		*g = gathering{}
		return
	}
	if good > g.replicas {
		g.replicas, g.until = good, p.now.Add(min(gatheringSilence, p.server.holdLimit()/2))
	}
	p.doubts++ // for another probe
}
