package config

import (
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"sentineld/fsm"
	"sentineld/internal/atomicfile"
)

const exportHeader = "# Written by SENTINEL FLUSHCONFIG, for redis-sentinel. It holds passwords."

// Export is an agent's running state, for SENTINEL FLUSHCONFIG.
type Export struct {
	Config *Config
	// Local holds the current values, which take the place of Config's.
	Local Local
	State *fsm.State
	// ID is this agent's. The other members of State become known sentinels.
	ID string
	// LeaderEpochs holds, by master, the last epoch in which this agent voted for a redis-sentinel.
	LeaderEpochs map[string]uint64
}

// Write saves the state as sentinel.conf in the data directory, and returns
// that path. redis-sentinel starts from the file. The directives that it does
// not know are there as comments.
func (e Export) Write() (string, error) {
	path := e.Config.ExportFile()
	return path, atomicfile.Write(path, []byte(e.Text()))
}

// ExportFile returns the path that [Export.Write] writes, which is never the config file's.
func (c *Config) ExportFile() string {
	if path := filepath.Join(c.DataDir, "sentinel.conf"); path != c.File {
		return path
	}
	return filepath.Join(c.DataDir, "sentinel.exported.conf")
}

// lines builds a config file in which no value can break out of its word.
type lines struct {
	strings.Builder
}

func (l *lines) add(directive string, values ...string) {
	l.WriteString(directive)
	for _, value := range values {
		l.WriteString(" " + quote(value))
	}
	l.WriteByte('\n')
}

// addSet leaves out a directive whose last value is empty.
func (l *lines) addSet(directive string, values ...string) {
	if values[len(values)-1] != "" {
		l.add(directive, values...)
	}
}

func decimal[T int | uint64 | time.Duration](n T) string { return strconv.FormatUint(uint64(n), 10) }

// Text returns what Write writes.
func (e Export) Text() string {
	var l lines
	l.add(exportHeader)
	e.Config.exportProcess(&l)
	e.Config.TLS.export(&l)
	e.exportAccess(&l)
	l.add("")
	l.addSet("sentinel myid", e.ID)
	l.add("sentinel current-epoch", decimal(e.epoch()))
	l.add("sentinel deny-scripts-reconfig", yesNo(e.Local.DenyScriptsReconfig))
	e.Local.ResolveHostnames = e.Local.ResolveHostnames || e.usesHostNames()
	if a := e.Config.Advertise; !a.IsZero() {
		e.Local.AnnounceIP, e.Local.AnnouncePort = a.Host, a.Port
	}
	for _, s := range e.Local.Settings() {
		if s.Name != "loglevel" {
			l.addSet("sentinel "+s.Name, s.Value)
		} else if s.Value != "nothing" { // Redis 7.0 lacks that level
			l.add(s.Name, s.Value)
		}
	}
	for m := range e.State.Masters() {
		e.exportMaster(&l, m)
	}
	return l.String()
}

func (e Export) epoch() uint64 {
	epoch := e.State.Epoch
	for _, voted := range e.LeaderEpochs {
		epoch = max(epoch, voted)
	}
	return epoch
}

func (c *Config) exportProcess(l *lines) {
	l.add("port", decimal(c.Port))
	var binds []string
	for _, b := range c.Bind {
		binds = append(binds, b.String())
	}
	l.add("bind", binds...)
	if c.UnixSocket != "" {
		l.add("unixsocket", c.UnixSocket)
		l.add("unixsocketperm", strconv.FormatUint(uint64(c.UnixSocketPerm), 8))
	}
	l.add("protected-mode", yesNo(c.ProtectedMode))
	l.add("maxclients", decimal(c.MaxClients))
	l.add("timeout", decimal(c.Timeout/time.Second))
	l.add("tcp-keepalive", decimal(c.TCPKeepAlive/time.Second))
	l.add("dir", c.Dir)
	l.add("daemonize", yesNo(c.Daemonize))
	l.add("supervised", c.Supervised)
	l.addSet("pidfile", c.PidFile)
	l.addSet("logfile", c.LogFile)
	if c.Syslog.Enabled {
		l.add("syslog-enabled yes")
		l.add("syslog-ident", c.Syslog.Ident)
		l.add("syslog-facility", c.Syslog.Facility)
	}
}

func (t TLS) export(l *lines) {
	if t.Port == 0 && !t.Replication {
		return // a Redis built without TLS refuses these directives
	}
	l.add("tls-port", decimal(t.Port))
	l.add("tls-replication", yesNo(t.Replication))
	l.addSet("tls-cert-file", t.Server.CertFile)
	l.addSet("tls-key-file", t.Server.KeyFile)
	l.addSet("tls-key-file-pass", string(t.Server.KeyPass))
	l.addSet("tls-client-cert-file", t.Client.CertFile)
	l.addSet("tls-client-key-file", t.Client.KeyFile)
	l.addSet("tls-client-key-file-pass", string(t.Client.KeyPass))
	l.addSet("tls-ca-cert-file", t.CAFile)
	l.addSet("tls-ca-cert-dir", t.CADir)
	l.add("tls-auth-clients", t.AuthClients)
	// Only a sentinel that knows these two can have been set up with them.
	if t.UserField != "off" {
		l.add("tls-auth-clients-user", t.UserField)
	}
	if t.ReloadEvery != 0 {
		l.add("tls-auto-reload-interval", decimal(t.ReloadEvery/time.Second))
	}
	l.addSet("tls-protocols", t.Protocols)
	l.addSet("tls-ciphers", t.Ciphers)
	l.add("tls-session-caching", yesNo(t.SessionCaching))
}

func (e Export) exportAccess(l *lines) {
	l.addSet("requirepass", string(e.Local.RequirePass))
	l.add("acllog-max-len", decimal(e.Config.ACLLogMaxLen))
	if e.Local.AllChannels {
		l.add("acl-pubsub-default allchannels")
	}
	for _, u := range e.Local.Users {
		l.add("user", append([]string{u.Name}, u.Rules...)...)
	}
	for _, command := range slices.Sorted(maps.Keys(e.Config.RenamedCommands)) {
		l.add("rename-command", command, string(e.Config.RenamedCommands[command]))
	}
}

func (e Export) exportMaster(l *lines, m *fsm.Master) {
	l.add("")
	l.add("sentinel monitor", m.Name, m.Addr.Host, decimal(m.Addr.Port), decimal(m.Settings.Quorum))
	for _, o := range notYetIn(m.Settings.Options(), fsm.DefaultSettings(m.Settings.Quorum)) {
		s := optionLine(m.Name, o)
		if !s.knownToRedis() {
			l.WriteString("# ")
		}
		l.add(s.name, s.args...)
	}
	for _, script := range e.Local.Scripts[m.Name].Settings() {
		if s := masterStatement(m.Name, script.Name, script.Value); script.Value != "" && !s.knownToRedis() {
			l.WriteString("# ")
		}
		l.addSet("sentinel "+script.Name, m.Name, script.Value)
	}
	for _, s := range e.topology(m) {
		l.add(s.name, s.args...)
	}
}

// masterStatement returns a line about a master.
func masterStatement(master, directive string, values ...string) statement {
	return statement{name: "sentinel " + directive, master: master, args: append([]string{master}, values...)}
}

func optionLine(master string, o fsm.Option) statement {
	if o.Key != "" {
		return masterStatement(master, o.Name, o.Key, string(o.Value))
	}
	return masterStatement(master, o.Name, string(o.Value))
}

// topology returns the lines with m's epochs, replicas and sentinels.
func (e Export) topology(m *fsm.Master) []statement {
	all := []statement{
		masterStatement(m.Name, "config-epoch", decimal(m.ConfigEpoch)),
		masterStatement(m.Name, "leader-epoch", decimal(max(m.ConfigEpoch, e.LeaderEpochs[m.Name]))),
	}
	for _, r := range m.Replicas {
		all = append(all, masterStatement(m.Name, "known-replica", r.Addr.Host, decimal(r.Addr.Port)))
	}
	for _, s := range e.peers(m) {
		all = append(all, masterStatement(m.Name, "known-sentinel", s.Addr.Host, decimal(s.Addr.Port), s.ID))
	}
	return all
}

// peers returns the other watchers of m, each once: Redis refuses a file that repeats one.
func (e Export) peers(m *fsm.Master) []fsm.Sentinel {
	var all, peers []fsm.Sentinel
	for _, member := range e.State.Members {
		all = append(all, fsm.Sentinel{ID: member.ID, Addr: member.Addr})
	}
	for _, s := range append(all, m.Sentinels...) {
		repeat := slices.ContainsFunc(peers, func(p fsm.Sentinel) bool { return p.ID == s.ID || p.Addr == s.Addr })
		if s.ID != e.ID && !s.Addr.IsZero() && !repeat {
			peers = append(peers, s)
		}
	}
	return peers
}

func (e Export) usesHostNames() bool {
	for m := range e.State.Masters() {
		if !isIP(m.Addr.Host) ||
			slices.ContainsFunc(m.Replicas, func(r fsm.Replica) bool { return !isIP(r.Addr.Host) }) ||
			slices.ContainsFunc(e.peers(m), func(s fsm.Sentinel) bool { return !isIP(s.Addr.Host) }) {
			return true
		}
	}
	return e.Config.Advertise.Host != "" && !isIP(e.Config.Advertise.Host)
}
