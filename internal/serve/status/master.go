package status

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"sentineld/failover"
	"sentineld/fsm"
	"sentineld/internal/core/drift"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
	"sentineld/internal/serve/api"
)

const (
	// unlinked is a replica that follows the right node, and neither has a link nor is being synced.
	unlinked topology.Condition = "unlinked"
	linkWait                    = 10 * time.Second
)

// Master is what an agent knows of one master.
type Master struct {
	*fsm.Master
	Nodes observe.Observations
	// Assessments has one item for each replica.
	Assessments []failover.Assessment
	// Zones holds those of the nodes that are known.
	Zones map[fsm.Addr]string
	// Waiting is the wait for better data that holds up its failover, or nil.
	Waiting *topology.Wait
	// Forced is what `failover -force` would do. It is set only while the master is silent, or a failover waits.
	Forced failover.Rehearsal
	// InCharge is why the group leaves the master to others, or nil.
	InCharge error
	Fenced   bool
	// Bypassing lists the hosts of clients that write without a proxy, under sync-replicas.
	Bypassing []string
	// Differences are those among its nodes, in what is not replicated.
	Differences []drift.Difference
	// Collision is where this agent was told to monitor the name, if other data is there.
	Collision fsm.Addr
}

func (m Master) document(g Group) api.Master {
	own := m.Nodes[m.Addr]
	doc := api.Master{
		Name: m.Name, Addr: g.Announce(m.Addr).String(), State: api.MasterOK, Epoch: m.ConfigEpoch, Quorum: m.Settings.Quorum,
		DownAfterMS: m.Settings.DownAfter.Milliseconds(), Votes: []string{}, Offset: own.Offset, Replicas: []api.Replica{},
		Paused: m.Paused, PausedUntil: m.PausedUntil.Std(), LastBackup: m.LastBackup.Std(), Fenced: m.Fenced, RedisSentinels: []string{},
	}
	switch {
	case m.Switching():
		doc.State = api.MasterFailover
	case m.ODown():
		doc.State = api.MasterODown
	case own.Down != "":
		doc.State = api.MasterSDown
	case m.neverAnswered():
		doc.State = api.MasterUnknown
	case m.silence(m.Addr, g.Now) > 0:
		doc.State = api.MasterSilent
	}
	doc.SilentMS = own.Silence(g.Now).Milliseconds()
	if own.Info != nil {
		doc.Server, doc.Version = own.Info.Server.Name, own.Info.Server.Version
	}
	if doc.LastSwitch = m.lastSwitch(g); m.Failover != nil {
		doc.Failover = new(Failover(m.Name, m.Failover, g.Announce))
	}
	for _, vote := range m.Votes {
		doc.Votes = append(doc.Votes, vote.Voter)
	}
	for _, s := range m.Sentinels {
		doc.RedisSentinels = append(doc.RedisSentinels, s.Addr.String())
	}
	for i, r := range m.Replicas {
		doc.Replicas = append(doc.Replicas, m.replica(g, r, m.Assessments[i]))
	}
	doc.WhyNot = cmp.Or(m.groupObstacle(g), m.nodeObstacle(g, doc), m.confirmObstacle(doc))
	doc.CanFailover = doc.WhyNot == ""
	if doc.State == api.MasterSilent && doc.CanFailover {
		doc.FailoverInMS = new(m.untilDown(g.Now).Milliseconds())
	}
	// Causes come before what follows from them.
	f := newFindings()
	m.checkMaster(&f, doc)
	m.checkSilence(g, &f, doc)
	ofMaster := len(f.problems)
	for i, r := range m.Replicas {
		if !g.isDrained(doc.Replicas[i].Addr) {
			m.checkReplica(g, &f, r, doc.Replicas[i])
		}
	}
	inTrouble := len(f.problems) - ofMaster
	doc.Waiting = m.checkWait(g, &f)
	m.checkReadiness(g, &f, doc, inTrouble)
	m.checkDurable(g, &f, &doc)
	m.checkRun(g, &f)
	m.checkZones(g, &f, &doc)
	m.checkSetUp(g, &f)
	m.checkDrift(&f)
	m.checkNames(g, &f)
	m.checkSharing(g, &f)
	doc.Problems, doc.Warnings = f.problems, f.warnings
	return doc
}

func (m Master) replica(g Group, r fsm.Replica, a failover.Assessment) api.Replica {
	o := m.Nodes[r.Addr]
	doc := api.Replica{
		Addr: g.Announce(r.Addr).String(), State: string(a.Standing), Priority: r.Priority, Offset: o.Offset,
		Promotable: a.Objection == "", WhyNot: a.Objection,
	}
	if info := o.Info; info != nil && !info.IsMaster {
		doc.Follows, doc.Priority = info.Upstream.String(), info.Priority
		if a.Standing == failover.Syncing && !info.Syncing {
			doc.State = string(unlinked)
		}
	}
	if a.Standing != failover.Stranger && o.Info != nil {
		doc.LagBytes = max(m.Nodes[m.Addr].Offset-o.Offset, 0)
		doc.LagSeconds = int64(m.lag(r, doc.LagBytes, g.Now) / time.Second)
	}
	if o.Info != nil {
		doc.Server, doc.Version = o.Info.Server.Name, o.Info.Server.Version
	}
	if doc.SilentMS = o.Silence(g.Now).Milliseconds(); m.silence(r.Addr, g.Now) > 0 {
		doc.State = api.ReplicaSilent
	}
	return doc
}

// neverAnswered reports whether neither this agent nor the group has any sign of a Redis node under this name.
func (m Master) neverAnswered() bool {
	own := m.Nodes[m.Addr]
	seenByAgent := !own.LastReply.IsZero() || own.Info != nil
	seenByGroup := m.RunID != "" || m.ConfigEpoch != 0 || len(m.Replicas) > 0
	return !seenByAgent && !seenByGroup
}

// replicasUnknown reports whether a master's silence or password keeps the agents from learning its replicas.
func (m Master) replicasUnknown() bool {
	return m.neverAnswered() || len(m.Replicas) == 0 && observe.IsAuth(m.Nodes[m.Addr].Err)
}

func (m Master) checkMaster(f *findings, doc api.Master) {
	var refusing []string
	for _, addr := range m.Addrs() {
		if observe.IsAuth(m.Nodes[addr].Err) {
			refusing = append(refusing, addr.String())
		}
	}
	if len(refusing) > 0 {
		f.problem("auth-failed", "the password is refused by "+strings.Join(refusing, ", "),
			"fix it with `sentineld set "+m.Name+" auth-pass -`, and auth-user if the nodes have ACL users")
	}
	cause := m.Nodes[m.Addr].Down
	if cause == "" && m.ODown() {
		cause = m.Votes[0].Cause
	}
	message, fix := "does not answer", "restart it, or wait for the failover; `sentineld history "+m.Name+"` shows the attempts"
	if m.Paused {
		fix = "fix it, or let it be failed over with `sentineld resume " + m.Name + "`"
	}
	switch cause {
	case fsm.CauseDown:
		if own := m.Nodes[m.Addr]; observe.Impaired(own.Err) {
			message = fmt.Sprintf("answers PING with %v", own.Err)
		} else if own.Down == "" && own.Current() != nil {
			message = "answers this agent, but not those that voted"
			fix = "check the network between those agents and the nodes; a switch is made only if one of them reaches the replica"
		}
	case fsm.CauseDataLoss:
		message = "restarted without data that a replica holds"
		fix = "wait for the failover; if you meant to restore a backup, " + failover.RestoreAdvice(m.Name)
	case fsm.CauseRole:
		message = "reports itself a replica"
	case fsm.CauseAuth:
		if observe.IsAuth(m.Nodes[m.Addr].Err) {
			return
		}
		message, fix = "refuses the password of other agents", "give every agent's config file the right auth-pass"
	}
	if m.neverAnswered() {
		silence := "no Redis node has ever answered at " + doc.Addr
		if observe.IsRefused(m.Nodes[m.Addr].Err) {
			silence += ", which refuses connections"
		}
		f.problem(api.NeverAnswered, silence,
			"if the address is wrong, run `sentineld remove "+m.Name+"` and add the right one; if not, start the node, and check its bind, the firewall and tls-replication")
	} else if cause != "" {
		if m.Waiting != nil {
			fix = "the failover waits for better data: see below"
		}
		f.problem("master-down", fmt.Sprintf("the master at %s %s (votes: %d, quorum: %d)", doc.Addr, message, len(m.Votes), m.Settings.Quorum), fix)
	}
	if m.Fenced {
		f.problem("fenced", "this agent holds the master's writes, because both are cut off from the rest", "fix the network; the fence lifts by itself")
	}
}

// stuck reports whether a replica has been without a link for longer than a sync takes to start.
func (m Master) stuck(r fsm.Replica, now time.Time) bool {
	o, master := m.Nodes[r.Addr], m.Nodes[m.Addr].Current()
	if master == nil || now.Sub(o.PlacedSince) <= linkWait {
		return false
	}
	longUnlinked := o.Info.LinkDown == observe.NeverLinked || o.Info.LinkDown > linkWait
	listedByMaster := slices.ContainsFunc(master.Replicas, func(a observe.Attached) bool { return r.Is(a.Addr) })
	return longUnlinked && !listedByMaster
}

func (m Master) checkReplica(g Group, f *findings, r fsm.Replica, doc api.Replica) {
	forget := fmt.Sprintf("`sentineld forget %s %s`", m.Name, doc.Addr)
	o := m.Nodes[r.Addr]
	switch topology.Condition(doc.State) {
	case failover.Down:
		if !observe.IsAuth(o.Err) {
			f.problem("replica-down", "replica "+doc.Addr+" does not answer", "restart it, or drop it with "+forget)
		}
	case api.ReplicaSilent:
		f.problem("replica-silent", "replica "+doc.Addr+" "+symptom(o, m.silence(r.Addr, g.Now)), "bring it back, or drop it with "+forget)
	case failover.Syncing, unlinked:
		if !m.checkSyncs(f, r, doc) && doc.State == string(unlinked) && m.stuck(r, g.Now) {
			f.problem("replica-unlinked", "replica "+doc.Addr+" cannot link to the master", "its log says why; check its masterauth and masteruser, and that it reaches the master's port")
		}
	case failover.Stray:
		f.problem("stray-replica", "replica "+doc.Addr+" does not follow the master", "the leader repoints it while the master is well and not paused; its log says why if this lasts")
	case topology.Staged:
		f.warn("restoring", "replica "+doc.Addr+" is loading the file of a restore", "wait for `sentineld restore` to end, or interrupt it to keep the present data")
		return
	case failover.Stranger:
		f.problem("stranger", "the process at "+doc.Addr+" replicates with nodes of another deployment, and is left alone",
			"drop it with "+forget+", or send it REPLICAOF yourself if its data may be overwritten")
	}
	isBack := o.Current() != nil && doc.State != string(failover.Stranger)
	if r.Away && !doc.Promotable && isBack {
		f.warn("away-replica", "replica "+doc.Addr+" was away while a later master took writes, so it is promoted only if no better node comes in time", "let it sync")
	}
}

func (m Master) checkSetUp(g Group, f *findings) {
	var denied, where []string
	for _, addr := range m.Addrs() {
		if commands := m.Nodes[addr].Denied; len(commands) > 0 {
			denied, where = append(denied, commands...), append(where, addr.String())
		}
		if shown := g.Announce(addr); g.Exposed && shown.IsLoopback() && !slices.ContainsFunc(f.warnings, func(w api.Finding) bool { return w.Code == "loopback-announced" }) {
			f.warn("loopback-announced", "clients on other hosts are told "+shown.String()+", which they cannot reach",
				"monitor the master by an address that they can reach, and set replica-announce-ip on the replicas")
		}
	}
	if len(denied) > 0 {
		slices.Sort(denied)
		denied = slices.Compact(denied)
		rules := strings.NewReplacer(" ", "|", ",", " +").Replace("+" + strings.ToLower(strings.Join(denied, ",")))
		fix := "add " + rules + " to the user's ACL, or give the new name with `sentinel rename-command`; this clears within five minutes"
		if slices.Contains(denied, "CLIENT PAUSE") {
			fix += ". Until then a planned switch gives writers errors, and fence cannot work"
		} else if slices.Contains(denied, "CLIENT UNPAUSE") {
			fix += ". Until then a node stays paused for seconds after a planned switch or a fence"
		}
		f.warn("denied-command", fmt.Sprintf("%s: denied or renamed on %s", strings.Join(denied, ", "), strings.Join(where, ", ")), fix)
	}
	if !m.Run.Used && m.Nodes[m.Addr].Setup.SyncsAtOnce(len(m.Replicas)) {
		f.warn("diskless-sync-delay", "the master starts full syncs at once, so if it restarts empty its replicas may be wiped before a failover",
			"set repl-diskless-sync yes, repl-diskless-sync-delay 5 and repl-diskless-sync-max-replicas 0 on every node")
	}
	if len(m.Sentinels) > 0 {
		actor := "this group makes the failovers"
		if m.InCharge != nil {
			actor = "they make the failovers, with the agents' votes"
		}
		f.warn("mixed-sentinels", fmt.Sprintf("redis-sentinel processes (%d) watch this master too, and %s", len(m.Sentinels), actor),
			"replace them one by one; if they are gone for good, send SENTINEL RESET "+m.Name)
	}
}
