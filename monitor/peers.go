package monitor

import (
	"context"
	"slices"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/health"
	"sentineld/internal/core/observe"
	"sentineld/internal/redis/node"
	"sentineld/internal/wake"
)

// Peer is another watcher of a master: a member, or a redis-sentinel.
type Peer struct {
	fsm.Sentinel
	observe.Liveness
	// DownSince is set once the peer has been silent for the master's down-after.
	DownSince time.Time
	LastHello time.Time
}

// peerSet pings each peer once, however many masters it shares with this agent.
type peerSet struct {
	bell    wake.Bell
	mu      sync.Mutex
	members []fsm.Member
	period  time.Duration
	links   map[fsm.Sentinel]*peerLink
}

type peerLink struct {
	link *node.Link
	stop context.CancelFunc
	seen observe.Liveness
}

// peerOfMaster is the key of a peer's events: each master that it watches has its own.
type peerOfMaster struct {
	master string
	peer   fsm.Sentinel
}

func (s *peerSet) membersChanged(members []fsm.Member) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	changed := !slices.Equal(s.members, members)
	s.members = members
	return changed
}

func watchers(members []fsm.Member, master *fsm.Master) []fsm.Sentinel {
	all := make([]fsm.Sentinel, 0, len(members)+len(master.Sentinels))
	for _, member := range members {
		all = append(all, fsm.Sentinel{ID: member.ID, Addr: member.Addr})
	}
	return append(all, master.Sentinels...)
}

// Peers returns the other watchers of a master.
func (m *Monitor) Peers(master *fsm.Master) []Peer {
	var peers []Peer
	now := time.Now()
	for _, s := range watchers(m.cfg.Group.Peers(), master) {
		p := Peer{Sentinel: s, Liveness: m.PeerLiveness(s)}
		if due := p.Unanswered.Add(master.Settings.DownAfter); !p.Unanswered.IsZero() && !now.Before(due) {
			p.DownSince = due
		}
		peers = append(peers, p)
	}
	if w := m.watch(master.Name); w != nil {
		w.mu.Lock()
		defer w.mu.Unlock()
		for i := range peers {
			if j := w.helloIndex(peers[i].ID); j >= 0 {
				peers[i].LastHello = w.hellos[j].at
			}
		}
	}
	return peers
}

// PeerLiveness returns the state of the pings to a peer.
func (m *Monitor) PeerLiveness(peer fsm.Sentinel) observe.Liveness {
	m.peers.mu.Lock()
	defer m.peers.mu.Unlock()
	if p := m.peers.links[peer]; p != nil {
		return p.seen
	}
	return observe.Liveness{}
}

// watchPeers keeps a link to each peer, and announces for each master who comes, goes down and comes back.
func (m *Monitor) watchPeers(ctx context.Context) {
	var down map[peerOfMaster]bool
	for again := time.Duration(0); wake.Sleep(ctx, again, m.peers.bell); {
		was, wanted := down, map[fsm.Sentinel]bool{}
		down, again = make(map[peerOfMaster]bool, len(was)), time.Hour
		members, period := m.cfg.Group.Peers(), m.cfg.Periods().Ping
		for _, member := range members {
			wanted[fsm.Sentinel{ID: member.ID, Addr: member.Addr}] = true
		}
		for master := range m.cfg.Group.State().Masters() {
			period = min(period, master.Settings.DownAfter)
			for _, peer := range watchers(members, master) {
				wanted[peer] = true
				key := peerOfMaster{master.Name, peer}
				wasDown, known := was[key]
				left := m.peerTimeLeft(peer, master.Settings.DownAfter, wasDown)
				down[key] = left <= 0
				if left > 0 {
					again = min(again, left)
				}
				m.announcePeer(master, peer, known, wasDown, down[key])
			}
		}
		m.linkPeers(ctx, wanted, period)
		wake.Sleep(ctx, min(again, health.FirstRetry), nil) // one pass serves a burst of changes
		again -= health.FirstRetry
	}
}

// peerTimeLeft returns how long the peer has until it counts as down.
func (m *Monitor) peerTimeLeft(peer fsm.Sentinel, downAfter time.Duration, wasDown bool) time.Duration {
	since := m.PeerLiveness(peer).Unanswered
	switch {
	case since.IsZero():
		return time.Hour
	case wasDown && time.Since(since) >= downAfter:
		return 0
	}
	return time.Until(later(since.Add(downAfter), m.cfg.Stalls.Trusted(downAfter)))
}

func (m *Monitor) announcePeer(master *fsm.Master, peer fsm.Sentinel, known, wasDown, isDown bool) {
	if !known {
		m.emit(master.SentinelEvent(fsm.EventSentinel, peer))
	}
	switch {
	case isDown && !wasDown:
		m.emit(master.SentinelEvent(fsm.EventSDown, peer))
	case wasDown && !isDown:
		m.emit(master.SentinelEvent(fsm.EventSDownOver, peer))
	}
}

func (m *Monitor) linkPeers(ctx context.Context, wanted map[fsm.Sentinel]bool, period time.Duration) {
	s := &m.peers
	s.mu.Lock()
	defer s.mu.Unlock()
	s.period = period
	if s.links == nil {
		s.links = map[fsm.Sentinel]*peerLink{}
	}
	for peer, p := range s.links {
		if !wanted[peer] {
			p.stop()
			delete(s.links, peer)
		}
	}
	for peer := range wanted {
		if s.links[peer] == nil {
			life, stop := context.WithCancel(ctx)
			p := &peerLink{link: node.NewLink(peer.Addr, m.cfg.DialPeer, m.cfg.PeerAccess(), m.clientName("cmd")), stop: stop}
			context.AfterFunc(life, p.link.Close)
			s.links[peer] = p
			m.tasks.Go(func() { m.keepPinging(life, p) })
		}
	}
}

// keepPinging wakes watchPeers only for a ping that fails or is slow, and for the first good one after.
func (m *Monitor) keepPinging(ctx context.Context, p *peerLink) {
	s := &m.peers
	for period := time.Duration(0); wake.Sleep(ctx, period, nil); {
		s.mu.Lock()
		period = s.period
		if p.seen.Unanswered.IsZero() {
			p.seen.Unanswered = time.Now()
		}
		s.mu.Unlock()

		p.link.SetAccess(m.cfg.PeerAccess())
		slow := time.AfterFunc(period/2, s.bell.Ring)
		err := p.link.Ping(ctx, time.Now().Add(2*health.ShortestWait))
		wasSlow := !slow.Stop()

		s.mu.Lock()
		if observe.Alive(err) {
			err = nil
		}
		if wasSlow || (err == nil) != (p.seen.Err == nil) {
			s.bell.Ring()
		}
		p.seen.Err = err
		if observe.Answered(err) {
			p.seen.LastReply = time.Now()
		}
		if err == nil {
			p.seen.Unanswered, p.seen.LastValid = time.Time{}, p.seen.LastReply
		} else {
			period = min(period, 2*health.SteadyRetry)
		}
		s.mu.Unlock()
	}
}
