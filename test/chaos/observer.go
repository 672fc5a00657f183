//go:build netns

package main

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"sentineld/internal/serve/api"
	"sentineld/test/chaos/history"
	"sentineld/test/harness"
)

const pollInterval = 100 * time.Millisecond

// observer watches every agent and node from outside the faults, and writes the history.
type observer struct {
	cancel context.CancelFunc
	wg     sync.WaitGroup

	mu      sync.Mutex
	history *history.History
	// joined holds the IDs of the agents that have been ready.
	joined map[string]bool
	leader string
	newest history.View
}

func observe(h *history.History, agents []*harness.Agent, nodes []*harness.Redis) *observer {
	ctx, cancel := context.WithCancel(context.Background())
	o := &observer{cancel: cancel, history: h, joined: map[string]bool{}}
	for _, a := range agents {
		o.wg.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(pollInterval / 2) {
				o.session(ctx, a)
			}
		})
	}
	for _, r := range nodes {
		o.wg.Go(func() { o.watchNode(ctx, r) })
	}
	return o
}

// stop ends the recording, and then asks for the failovers that it may have seen the start of.
func (o *observer) stop(live []*harness.Agent) {
	o.cancel()
	o.wg.Wait()
	for _, a := range live {
		o.fetchFailovers(a)
	}
}

func (o *observer) edit(change func(*history.History)) {
	o.mu.Lock()
	defer o.mu.Unlock()
	change(o.history)
}

// latest returns the hosts of the leader and of the master.
func (o *observer) latest() (leader, master string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.leader, o.newest.Master
}

// follows returns the host that a node was last seen to follow.
func (o *observer) follows(node string) string {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, r := range slices.Backward(o.history.Roles) {
		if r.Node == node {
			return r.Follows
		}
	}
	return ""
}

// newClient returns a client that sits out a freeze.
func newClient(n *harness.Node) *redis.Client {
	options := n.ClientOptions()
	options.ReadTimeout = harness.Patience
	return redis.NewClient(options)
}

// session records one agent until either of its two connections breaks.
func (o *observer) session(ctx context.Context, a *harness.Agent) {
	client := newClient(a.Node)
	var listener sync.WaitGroup
	defer listener.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { client.Close() })

	conn := client.Conn()
	id, err := conn.Do(ctx, "SENTINEL", "MYID").Text()
	if err != nil {
		return
	}
	events := client.PSubscribe(ctx, "*")
	context.AfterFunc(ctx, func() { events.Close() })
	if _, err := events.Receive(ctx); err != nil {
		return
	}
	s := &history.Session{Span: history.Span{From: time.Now(), To: time.Now()}, Host: a.Host, ID: id}
	o.edit(func(h *history.History) { h.Sessions = append(h.Sessions, s) })
	var progressed atomic.Bool
	listener.Go(func() {
		defer cancel()
		for {
			m, err := events.ReceiveMessage(ctx)
			if err != nil {
				return
			}
			o.recordEvent(s, m)
			if strings.Contains(m.Channel, "failover") || m.Channel == "+switch-master" {
				progressed.Store(true)
			}
		}
	})
	for ; o.recordView(ctx, conn, s) == nil; time.Sleep(pollInterval) {
		if progressed.Swap(false) {
			o.fetchFailovers(a)
		}
	}
}

func (o *observer) recordEvent(s *history.Session, m *redis.Message) {
	now := time.Now()
	o.mu.Lock()
	defer o.mu.Unlock()
	switch m.Channel {
	case "+switch-master":
		announce := history.Announce{At: now} // a malformed one stays empty, which the checker reports
		if words := strings.Fields(m.Payload); len(words) == 5 {
			announce.From, announce.To = words[1], words[3]
		}
		s.Switches = append(s.Switches, announce)
	case "-promise":
		o.history.GivenUp = append(o.history.GivenUp, now)
	case "+new-epoch":
		epoch, _ := strconv.ParseUint(m.Payload, 10, 64) // and likewise zero
		s.Epochs = append(s.Epochs, epoch)
	}
}

func (o *observer) recordView(ctx context.Context, conn *redis.Conn, s *history.Session) error {
	asked := time.Now()
	pipe := conn.Pipeline()
	raft, master := pipe.Info(ctx, "raft"), redis.NewMapStringStringCmd(ctx, "SENTINEL", "MASTER", masterName)
	_ = pipe.Process(ctx, master) // it only queues
	if _, err := pipe.Exec(ctx); err != nil {
		return err
	}
	epoch, err := strconv.ParseUint(master.Val()["config-epoch"], 10, 64)
	if err != nil {
		return err
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if field(raft.Val(), "raft_ready") == "1" {
		o.joined[s.ID] = true
	}
	if field(raft.Val(), "raft_state") == "leader" {
		o.leader = s.Host
	}
	v := history.View{At: time.Now(), Master: master.Val()["ip"], Epoch: epoch, Forming: !o.joined[s.ID]}
	if n := len(s.Views) - 1; n < 0 || s.Views[n].Master != v.Master || s.Views[n].Epoch != v.Epoch || s.Views[n].Forming != v.Forming {
		v.Asked = asked
		s.Views = append(s.Views, v)
	}
	if v.Epoch > o.newest.Epoch {
		o.newest = v
	}
	s.To = v.At
	return nil
}

// fetchFailovers adds a ready agent's history, which is bounded, to the whole one.
func (o *observer) fetchFailovers(a *harness.Agent) {
	if a.Raft()["raft_ready"] != "1" {
		return
	}
	failovers, _ := a.History() // other agents have the same records
	o.edit(func(h *history.History) {
		for _, f := range failovers {
			i, known := slices.BinarySearchFunc(h.Failovers, f.Epoch, func(f api.Failover, epoch uint64) int { return cmp.Compare(f.Epoch, epoch) })
			if !known {
				h.Failovers = slices.Insert(h.Failovers, i, f)
			} else if len(f.Steps) >= len(h.Failovers[i].Steps) {
				h.Failovers[i] = f
			}
		}
	})
}

// watchNode records a node's roles, and the times in which it was slow to answer.
func (o *observer) watchNode(ctx context.Context, r *harness.Redis) {
	client := newClient(r.Node)
	context.AfterFunc(ctx, func() { client.Close() })
	var last history.Role
	for ; ctx.Err() == nil; time.Sleep(pollInterval) {
		asked := time.Now()
		role, err := readRole(ctx, client, r.Host)
		if err != nil {
			continue
		}
		o.edit(func(h *history.History) {
			if role.At.Sub(asked) > downAfter/2 {
				h.Outages = append(h.Outages, history.Outage{Span: history.Span{From: asked, To: role.At}, Host: r.Host, State: history.Stalled})
			}
			if last.At = role.At; last != role {
				h.Roles = append(h.Roles, role)
			}
		})
		last = role
	}
}

func readRole(ctx context.Context, client *redis.Client, host string) (history.Role, error) {
	info, err := client.Info(ctx).Result() // Redis 6.2 takes one section, or none
	return history.Role{
		At: time.Now(), Node: host, RunID: field(info, "run_id"),
		Follows: field(info, "master_host"), Linked: field(info, "master_link_status") == "up",
	}, err
}

func field(info, name string) string {
	_, rest, _ := strings.Cut(info, "\n"+name+":")
	value, _, _ := strings.Cut(rest, "\r")
	return value
}
