package sentinel

import (
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"sentineld/internal/version"
)

// report is the text of INFO.
type report struct{ strings.Builder }

// text keeps a value on its line, whatever a path or a peer put into it.
func (r *report) text(name, value string) {
	r.WriteString(name + ":")
	for _, b := range []byte(value) {
		r.WriteByte(max(b, ' '))
	}
	r.WriteString("\r\n")
}

func (r *report) number(name string, n int64)    { r.text(name, itoa(n)) }
func (r *report) count(name string, n int)       { r.number(name, int64(n)) }
func (r *report) unsigned(name string, n uint64) { r.text(name, strconv.FormatUint(n, 10)) }

func (c *conn) info(wanted []string) {
	asked := func(names ...string) bool {
		return slices.ContainsFunc(wanted, func(word string) bool { return slices.Contains(names, strings.ToLower(word)) })
	}
	var r report
	for _, section := range []struct {
		title string
		fill  func(*report)
	}{
		{"Server", c.s.serverInfo}, {"Clients", c.s.clientsInfo}, {"Stats", c.s.statsInfo}, {"CPU", cpuInfo},
		{"Sentinel", c.s.sentinelInfo}, {"Raft", c.s.raftInfo},
	} {
		if len(wanted) > 0 && !asked(strings.ToLower(section.title), "all", "default", "everything") {
			continue
		}
		if r.Len() > 0 {
			r.WriteString("\r\n")
		}
		r.WriteString("# " + section.title + "\r\n")
		section.fill(&r)
	}
	c.w.Bulk(r.String())
}

func (s *Server) serverInfo(r *report) {
	cfg := s.config.Load()
	executable, _ := os.Executable() // empty where the system does not tell
	uptime := time.Since(s.started)
	r.text("redis_version", version.Redis)
	if cfg.AsValkey {
		r.text("server_name", "valkey")
		r.text("valkey_version", version.Valkey)
	}
	r.text("redis_git_sha1", "00000000")
	r.number("redis_git_dirty", 0)
	r.text("redis_build_id", version.Commit())
	r.text("redis_mode", "sentinel")
	r.text("server_mode", "sentinel")
	r.text("os", runtime.GOOS+" "+runtime.GOARCH)
	r.number("arch_bits", strconv.IntSize)
	r.count("process_id", os.Getpid())
	r.text("run_id", s.id)
	r.count("tcp_port", s.port)
	r.number("server_time_usec", time.Now().UnixMicro())
	r.number("uptime_in_seconds", int64(uptime/time.Second))
	r.number("uptime_in_days", int64(uptime/(24*time.Hour)))
	r.text("executable", executable)
	r.text("config_file", cfg.File)
	r.text("sentineld_version", version.Version())
}

func (s *Server) clientsInfo(r *report) {
	stats := s.Stats()
	r.count("connected_clients", stats.Connected)
	r.count("maxclients", s.capacity())
	r.count("blocked_clients", 0)
	r.count("pubsub_clients", stats.Subscribed)
}

func (s *Server) statsInfo(r *report) {
	channels, patterns := s.hub.counts()
	r.number("total_connections_received", s.counters.connections.Load())
	r.number("total_commands_processed", s.counters.commands.Load())
	r.number("instantaneous_ops_per_sec", s.counters.perSecond.Load())
	r.number("total_net_input_bytes", s.counters.bytesIn.Load())
	r.number("total_net_output_bytes", s.counters.bytesOut.Load())
	r.number("rejected_connections", s.counters.rejected.Load())
	r.count("pubsub_channels", channels)
	r.count("pubsub_patterns", patterns)
	r.number("total_error_replies", s.counters.errors.Load())
	r.number("client_output_buffer_limit_disconnections", s.counters.dropped.Load())
	r.number("acl_access_denied_auth", s.denials.total("auth"))
	r.number("acl_access_denied_cmd", s.denials.total("command"))
	r.number("acl_access_denied_channel", s.denials.total("channel"))
}

func cpuInfo(r *report) {
	seconds := func(t syscall.Timeval) string {
		return strconv.FormatFloat(time.Duration(t.Nano()).Seconds(), 'f', 6, 64)
	}
	usage := func(who int, suffix string) {
		var used syscall.Rusage
		if syscall.Getrusage(who, &used) == nil {
			r.text("used_cpu_sys"+suffix, seconds(used.Stime))
			r.text("used_cpu_user"+suffix, seconds(used.Utime))
		}
	}
	usage(syscall.RUSAGE_SELF, "")
	usage(syscall.RUSAGE_CHILDREN, "_children")
}

func (s *Server) sentinelInfo(r *report) {
	state, scripts := s.backend.State(), s.scripts.Pending()
	var running int
	for _, script := range scripts {
		if script.PID != 0 {
			running++
		}
	}
	r.count("sentinel_masters", state.Len())
	r.number("sentinel_tilt", 0)
	r.number("sentinel_tilt_since_seconds", -1)
	r.number("sentinel_total_tilt", 0)
	r.count("sentinel_running_scripts", running)
	r.count("sentinel_scripts_queue_length", len(scripts))
	r.number("sentinel_simulate_failure_flags", s.crashFlags.Load())
	var index int
	for m := range state.Masters() {
		status, addr := "ok", s.backend.Announce(m.Addr)
		if down := !s.observeMaster(m).DownSince.IsZero(); down && m.ODown() {
			status = "odown"
		} else if down {
			status = "sdown"
		}
		r.text("master"+strconv.Itoa(index), "name="+m.Name+",status="+status+",address="+addr.Host+":"+strconv.Itoa(addr.Port)+
			",slaves="+strconv.Itoa(len(m.Replicas))+",sentinels="+strconv.Itoa(1+len(s.backend.Sentinels(m.Name))))
		index++
	}
}

func (s *Server) raftInfo(r *report) {
	raft, ready := s.backend.Raft()
	r.text("raft_state", raft.State)
	r.text("raft_group_id", raft.GroupID)
	r.text("raft_leader_id", raft.LeaderID)
	r.text("raft_leader_addr", raft.LeaderAddr)
	r.unsigned("raft_term", raft.Term)
	r.unsigned("raft_last_index", raft.LastIndex)
	r.unsigned("raft_commit_index", raft.CommitIndex)
	r.unsigned("raft_applied_index", raft.AppliedIndex)
	r.unsigned("raft_snapshot_index", raft.SnapshotIndex)
	r.count("raft_voters", raft.Voters)
	r.number("raft_ready", boolInt(ready))
}
