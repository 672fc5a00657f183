package metrics

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"sentineld/internal/serve/api"
)

// collector turns the status document into gauges and counters.
type collector struct {
	backend Backend
	descs   map[string]*prometheus.Desc
}

func newCollector(backend Backend) collector {
	c := collector{backend: backend, descs: map[string]*prometheus.Desc{}}
	gauge := func(name, help string, labels ...string) {
		c.descs[name] = prometheus.NewDesc(namespace+"_"+name, help, labels, nil)
	}
	gauge("build_info", "Always 1; names this agent and its version.", "id", "version")
	gauge("healthy", "1 if neither the group nor any master has a problem.")
	gauge("ready", "1 if this agent is a caught-up voter in a group with a leader.")
	gauge("certificate_expiry_timestamp_seconds", "When the first of this agent's certificates expires; absent without TLS.")
	gauge("current_epoch", "Highest epoch in the group.")
	gauge("masters", "Monitored masters.")
	gauge("connected_clients", "Connections to the Sentinel port.")
	gauge("subscribed_clients", "Connections that subscribe to events.")
	gauge("findings", "Problems and warnings that status reports; master is empty for the group's.", "master", "severity", "code")

	gauge("raft_state", "1 for this agent's Raft state, 0 for the others.", "state")
	gauge("raft_has_leader", "1 if this agent knows a leader.")
	gauge("raft_term", "Current Raft term.")
	gauge("raft_last_index", "Last entry in this agent's log.")
	gauge("raft_commit_index", "Last entry known to be committed.")
	gauge("raft_applied_index", "Last entry applied to this agent's state.")
	gauge("raft_snapshot_index", "Last entry in the latest snapshot.")
	gauge("raft_voters", "Voters in the group.")
	gauge("member_up", "1 if the member answers.", "member", "id")
	gauge("member_lag_entries", "Log entries that the member lacks.", "member", "id")

	gauge("master_info", "Always 1; names the master's current address.", "master", "addr")
	gauge("master_state", "1 for the master's state, 0 for the others.", "master", "state")
	gauge("master_votes", "Agents that see the master down.", "master")
	gauge("master_quorum", "Votes that make the master objectively down.", "master")
	gauge("master_config_epoch", "Epoch of the master's last switch.", "master")
	gauge("host_drained", "1 for each host that is drained.", "host")
	gauge("master_can_failover", "1 if the master would be replaced if it died now, and writes go on.", "master")
	gauge("master_paused", "1 while automatic failover is paused.", "master")
	gauge("master_last_backup_timestamp_seconds", "When `sentineld backup` last saved the data; absent if it never has.", "master")
	gauge("master_fenced", "1 while this agent holds the master's writes.", "master")
	gauge("master_last_switch_timestamp_seconds", "When the master was last switched.", "master")
	gauge("master_last_switch_outage_seconds", "Time from the old master's last answer to that switch.", "master")
	gauge("master_last_switch_loss", "1 for what is known of the writes lost in that switch, 0 for the others.", "master", "loss")
	gauge("master_last_switch_lost_bytes", "Bytes of the replication stream lost in that switch, at least.", "master")
	gauge("master_replicas", "Known replicas.", "master")
	gauge("master_sync_replicas", "Replicas that must confirm before a proxy replies; 0 is off.", "master")
	gauge("master_confirmers", "Replicas that can confirm now.", "master")
	gauge("replica_up", "1 if the replica answers and its link is up.", "master", "replica")
	gauge("replica_promotable", "1 if an automatic failover may choose the replica.", "master", "replica")
	gauge("replica_lag_bytes", "Bytes by which the replica trails the master.", "master", "replica")

	gauge("replica_lag_seconds", "For how long, at least, the replica has not kept up.", "master", "replica")
	gauge("proxy_state", "1 for the state of this agent's proxy, 0 for the others.", "master", "state")
	gauge("proxy_clients", "Connections to the proxy.", "master")
	gauge("proxy_waiting_clients", "Clients with a command that is held.", "master")
	counter := gauge // the name's ending decides
	counter("proxy_commands_total", "Commands that the proxy has passed on or failed.", "master")
	counter("proxy_holds_total", "Switches and outages in which commands were held.", "master")
	counter("proxy_held_seconds_total", "Length of those holds.", "master")
	counter("proxy_unknown_outcomes_total", "Commands answered with UNKNOWNOUTCOME.", "master")
	counter("proxy_not_run_total", "Commands answered with NOTRUN.", "master")
	counter("proxy_rejected_clients_total", "Connections that were over the limit.", "master")
	return c
}

// Describe implements prometheus.Collector.
func (c collector) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range c.descs {
		out <- desc
	}
}

// Collect implements prometheus.Collector.
func (c collector) Collect(out chan<- prometheus.Metric) {
	s := scrape{descs: c.descs, out: out}
	connected, subscribed := c.backend.Clients()
	s.set("connected_clients", float64(connected))
	s.set("subscribed_clients", float64(subscribed))
	status, _ := c.backend.Status("")
	s.group(status)
	for _, master := range status.Masters {
		s.master(master)
	}
	for _, proxy := range status.Proxies {
		s.proxy(proxy)
	}
}

type scrape struct {
	descs map[string]*prometheus.Desc
	out   chan<- prometheus.Metric
}

func (s scrape) group(status api.Status) {
	s.set("build_info", 1, status.Agent.ID, status.Agent.Version)
	s.flag("healthy", status.Healthy)
	s.flag("ready", status.Ready)
	if end := status.Agent.CertificateExpires; !end.IsZero() {
		s.set("certificate_expiry_timestamp_seconds", float64(end.Unix()))
	}
	s.set("current_epoch", float64(status.Epoch))
	s.set("masters", float64(len(status.Masters)))
	s.findings("", "problem", status.Problems)
	s.findings("", "warning", status.Warnings)

	raft := status.Raft
	for _, state := range []string{api.RaftLeader, api.RaftFollower, api.RaftCandidate, api.RaftForming} {
		s.flag("raft_state", raft.State == state, state)
	}
	s.flag("raft_has_leader", raft.LeaderID != "")
	s.set("raft_term", float64(raft.Term))
	s.set("raft_last_index", float64(raft.LastIndex))
	s.set("raft_commit_index", float64(raft.CommitIndex))
	s.set("raft_applied_index", float64(raft.AppliedIndex))
	s.set("raft_snapshot_index", float64(raft.SnapshotIndex))
	s.set("raft_voters", float64(raft.Voters))
	for _, host := range status.Drained {
		s.set("host_drained", 1, host)
	}
	for _, member := range status.Members {
		s.flag("member_up", member.Alive, member.Addr, member.ID)
		s.set("member_lag_entries", float64(member.Lag), member.Addr, member.ID)
	}
}

func (s scrape) master(m api.Master) {
	s.set("master_info", 1, m.Name, m.Addr)
	for _, state := range []string{api.MasterOK, api.MasterUnknown, api.MasterSilent, api.MasterSDown, api.MasterODown, api.MasterFailover} {
		s.flag("master_state", m.State == state, m.Name, state)
	}
	s.set("master_votes", float64(len(m.Votes)), m.Name)
	s.set("master_quorum", float64(m.Quorum), m.Name)
	s.set("master_config_epoch", float64(m.Epoch), m.Name)
	s.flag("master_can_failover", m.CanFailover, m.Name)
	s.flag("master_paused", m.Paused, m.Name)
	if !m.LastBackup.IsZero() {
		s.set("master_last_backup_timestamp_seconds", float64(m.LastBackup.Unix()), m.Name)
	}
	s.flag("master_fenced", m.Fenced, m.Name)
	s.set("master_replicas", float64(len(m.Replicas)), m.Name)
	s.set("master_sync_replicas", float64(m.SyncReplicas), m.Name)
	s.set("master_confirmers", float64(len(m.Confirmers)), m.Name)
	if m.LastSwitch != nil {
		s.lastSwitch(m.Name, *m.LastSwitch)
	}
	s.findings(m.Name, "problem", m.Problems)
	s.findings(m.Name, "warning", m.Warnings)
	for _, replica := range m.Replicas {
		s.flag("replica_up", replica.State == api.ReplicaOK, m.Name, replica.Addr)
		s.flag("replica_promotable", replica.Promotable, m.Name, replica.Addr)
		s.set("replica_lag_seconds", float64(replica.LagSeconds), m.Name, replica.Addr)
		s.set("replica_lag_bytes", float64(replica.LagBytes), m.Name, replica.Addr)
	}
}

func (s scrape) lastSwitch(master string, last api.Switch) {
	s.set("master_last_switch_timestamp_seconds", float64(last.Time.Unix()), master)
	if last.OutageMS != nil {
		s.set("master_last_switch_outage_seconds", float64(*last.OutageMS)/1000, master)
	}
	for _, loss := range []string{api.LossNone, api.LossSome, api.LossUnknown} {
		s.flag("master_last_switch_loss", last.Loss == loss, master, loss)
	}
	s.set("master_last_switch_lost_bytes", float64(last.LostBytes), master)
}

func (s scrape) proxy(p api.Proxy) {
	for _, state := range []string{api.ProxyServing, api.ProxyHolding, api.ProxyRefusing} {
		s.flag("proxy_state", p.State == state, p.Master, state)
	}
	s.set("proxy_clients", float64(p.Clients), p.Master)
	s.set("proxy_waiting_clients", float64(p.Waiting), p.Master)
	s.set("proxy_commands_total", float64(p.Commands), p.Master)
	s.set("proxy_holds_total", float64(p.Holds), p.Master)
	s.set("proxy_held_seconds_total", float64(p.HeldMS)/1000, p.Master)
	s.set("proxy_unknown_outcomes_total", float64(p.UnknownOutcomes), p.Master)
	s.set("proxy_not_run_total", float64(p.NotRun), p.Master)
	s.set("proxy_rejected_clients_total", float64(p.RejectedClients), p.Master)
}

func (s scrape) findings(master, severity string, findings []api.Finding) {
	counts := map[string]float64{}
	for _, finding := range findings {
		counts[finding.Code]++
	}
	for code, count := range counts {
		s.set("findings", count, master, severity, code)
	}
}

func (s scrape) flag(name string, on bool, labels ...string) {
	value := 0.0
	if on {
		value = 1
	}
	s.set(name, value, labels...)
}

func (s scrape) set(name string, value float64, labels ...string) {
	kind := prometheus.GaugeValue
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}
	metric, err := prometheus.NewConstMetric(s.descs[name], kind, value, labels...)
	if err != nil {
		metric = prometheus.NewInvalidMetric(s.descs[name], err)
	}
	s.out <- metric
}
