package sentinel

import (
	"cmp"
	"maps"
	"strconv"
	"strings"
	"sync"
	"time"

	"sentineld/fsm"
)

// record is the description of a node or a sentinel: names and values in turn.
// Scripts index them, so Redis's come first and in Redis's order.
type record struct {
	now    time.Time
	fields []string
}

func (r *record) text(name, value string)           { r.fields = append(r.fields, name, value) }
func (r *record) number(name string, n int64)       { r.text(name, itoa(n)) }
func (r *record) age(name string, then time.Time)   { r.number(name, age(r.now, then)) }
func (r *record) span(name string, d time.Duration) { r.number(name, d.Milliseconds()) }

func itoa(n int64) string { return strconv.FormatInt(n, 10) }

// age is in milliseconds, and zero for a thing that never happened.
func age(now, then time.Time) int64 {
	if then.IsZero() {
		return 0
	}
	return max(0, now.Sub(then).Milliseconds())
}

func (c *conn) writeRecord(r *record) {
	c.w.Map(len(r.fields) / 2)
	c.w.Bulks(r.fields...)
	c.flushIfLarge()
}

func (c *conn) writeRecords(records []*record) {
	c.w.Array(len(records))
	for _, r := range records {
		c.writeRecord(r)
	}
}

type flag struct {
	name string
	set  bool
}

func setFlags(flags ...flag) (names []string) {
	for _, f := range flags {
		if f.set {
			names = append(names, f.name)
		}
	}
	return names
}

// subject is what the records of masters, replicas and sentinels have in common.
type subject struct {
	role, name, runID string
	addr              fsm.Addr
	link              Link
	// flags follow those that the link gives.
	flags []flag
	// These are for masters alone.
	oDownSince    time.Time
	failoverState string
}

func (s *Server) newRecord(m *fsm.Master, of subject, now time.Time) *record {
	const longest = 2 * 28
	link, addr := of.link, s.backend.Announce(of.addr)
	flags := setFlags(flag{"s_down", !link.DownSince.IsZero()}, flag{"o_down", !of.oDownSince.IsZero()},
		flag{of.role, true}, flag{"disconnected", !link.Connected})
	r := &record{now: now, fields: make([]string, 0, longest)}
	r.text("name", of.name)
	r.text("ip", addr.Host)
	r.number("port", int64(addr.Port))
	r.text("runid", of.runID)
	r.text("flags", strings.Join(append(flags, setFlags(of.flags...)...), ","))
	r.number("link-pending-commands", boolInt(link.Connected && !link.PingSent.IsZero()))
	r.number("link-refcount", 1)
	if of.failoverState != "" {
		r.text("failover-state", of.failoverState)
	}
	r.age("last-ping-sent", link.PingSent)
	// If there never was a reply, count from the first ping.
	r.age("last-ok-ping-reply", cmp.Or(link.LastOKReply, link.PingSent, link.DownSince))
	r.age("last-ping-reply", cmp.Or(link.LastReply, link.PingSent, link.DownSince))
	if !link.DownSince.IsZero() {
		r.age("s-down-time", link.DownSince)
	}
	if !of.oDownSince.IsZero() {
		r.age("o-down-time", of.oDownSince)
	}
	r.span("down-after-milliseconds", m.Settings.DownAfter)
	return r
}

// observe fills in Redis's defaults for a node that has sent no INFO yet.
func (s *Server) observe(m *fsm.Master, known fsm.Node) Node {
	node := s.backend.Observe(m.Name, known.Addr)
	if node.InfoAt.IsZero() {
		node = Node{Link: node.Link, Priority: known.Priority}
	}
	return node
}

// observeMaster shows a master that was just promoted as up. The promotion
// closed this agent's link along with every client's, and some clients reject
// the master that they were just told of if it has any flag.
func (s *Server) observeMaster(m *fsm.Master) Node {
	node := s.observe(m, m.Node)
	looksHealthy := node.Connected && node.DownSince.IsZero() && node.Role == "master"
	if !looksHealthy && s.switches.has(m.Name) {
		node.Connected, node.DownSince, node.Role = true, time.Time{}, "master"
	}
	return node
}

func (r *record) report(node Node, role string) {
	r.age("info-refresh", node.InfoAt)
	r.text("role-reported", cmp.Or(node.Role, role))
	r.age("role-reported-time", node.RoleSince)
}

func (s *Server) masterRecord(m *fsm.Master, now time.Time) *record {
	node := s.observeMaster(m)
	of := subject{role: "master", name: m.Name, runID: node.RunID, addr: m.Addr, link: node.Link}
	// Clients avoid a master with o_down. As in Sentinel, it is shown only if this agent sees the master down too.
	if !node.DownSince.IsZero() {
		of.oDownSince = m.ODownSince.Std()
	}
	if m.Switching() {
		of.flags = []flag{{"failover_in_progress", true}, {"force_failover", m.Failover.Cause == fsm.CauseManual}}
		of.failoverState = "select_slave"
		if m.Failover.Step() == fsm.StepSelected {
			of.failoverState = "wait_promotion"
		}
	}
	of.flags = append(of.flags, flag{"master_reboot", node.Loading && m.Settings.RebootDownAfter > 0})
	r := s.newRecord(m, of, now)
	r.report(node, "master")
	r.text("config-epoch", strconv.FormatUint(m.ConfigEpoch, 10))
	r.number("num-slaves", int64(len(m.Replicas)))
	r.number("num-other-sentinels", int64(len(s.backend.Sentinels(m.Name))))
	r.number("quorum", int64(m.Settings.Quorum))
	r.span("failover-timeout", m.Settings.FailoverTimeout)
	r.number("parallel-syncs", int64(m.Settings.ParallelSyncs))
	for _, script := range s.local.Get().Scripts[m.Name].Settings() {
		if script.Value != "" {
			r.text(script.Name, script.Value)
		}
	}
	r.number("votes", int64(len(m.Votes)))
	r.number("paused", boolInt(m.Paused))
	return r
}

func (s *Server) replicaRecord(m *fsm.Master, replica fsm.Replica, node Node, now time.Time) *record {
	r := s.newRecord(m, subject{
		role: "slave", name: s.backend.Announce(replica.Addr).String(), runID: node.RunID, addr: replica.Addr, link: node.Link,
		flags: []flag{
			{"promoted", m.Switching() && m.Failover.To == replica.Addr},
			{"reconf_sent", replica.Reconf == fsm.ReconfSent},
			{"reconf_inprog", replica.Reconf == fsm.ReconfSyncing},
			{"reconf_done", replica.Reconf == fsm.ReconfDone},
		},
	}, now)
	linkStatus := "err"
	if node.MasterLinkUp {
		linkStatus = "ok"
	}
	r.report(node, "slave")
	r.span("master-link-down-time", node.MasterLinkDown)
	r.text("master-link-status", linkStatus)
	r.text("master-host", cmp.Or(node.MasterHost, "?"))
	r.number("master-port", int64(node.MasterPort))
	r.number("slave-priority", int64(node.Priority))
	r.number("slave-repl-offset", node.Offset)
	r.number("replica-announced", 1)
	return r
}

func (s *Server) sentinelRecord(m *fsm.Master, other Sentinel, now time.Time) *record {
	_, seesDown := m.VoteOf(other.ID)
	r := s.newRecord(m, subject{
		role: "sentinel", name: other.ID, runID: other.ID, addr: other.Addr, link: other.Link,
		flags: []flag{{"master_down", seesDown}},
	}, now)
	r.age("last-hello-message", other.LastHello)
	r.text("voted-leader", "?")
	r.number("voted-leader-epoch", 0)
	return r
}

// reconnectTime is how long after a switch the link to the new master may still be on its way back.
const reconnectTime = time.Second

// recentSwitches holds the masters that switched within reconnectTime.
type recentSwitches struct {
	mu sync.Mutex
	at map[string]time.Time
}

func (r *recentSwitches) note(name string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.at == nil {
		r.at = map[string]time.Time{}
	}
	r.at[name] = time.Now()
}

func (r *recentSwitches) has(name string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return time.Since(r.at[name]) < reconnectTime
}

func (r *recentSwitches) expire() {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.at, func(_ string, at time.Time) bool { return time.Since(at) >= reconnectTime })
}
