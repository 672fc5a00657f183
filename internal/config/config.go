// Package config reads sentinel.conf and the command line into one Config,
// works out what a changed file asks of the group, and writes the running state
// as a file for redis-sentinel. Only a [Rewrite] changes the file that it reads.
// Of the project it may import fsm, acl and atomicfile.
package config

import (
	"io/fs"
	"maps"
	"net/netip"
	"slices"
	"time"

	"sentineld/fsm"
)

// Config is everything that an agent was told. Its paths are absolute, so the
// process need not change its working directory. Treat it as read-only.
type Config struct {
	// File is empty when there is none.
	File string
	// Warnings are for the log. Each names its file and line, and holds no secret.
	Warnings []string
	// AsValkey is set when the program was started as valkey-sentinel.
	AsValkey bool
	// Observe is set for an agent that only watches, beside the sentinels that act.
	Observe bool
	// RewriteConfig is set when the agent is to keep File current, and can.
	RewriteConfig bool
	// Stamp names the rewrite that File last had. It is empty if there was none.
	Stamp string

	// Port is the plain port. It is zero when only TLS.Port is open.
	Port           int
	Bind           []Bind
	UnixSocket     string
	UnixSocketPerm fs.FileMode
	// UnixSocketGroup is the name of a group, or empty.
	UnixSocketGroup string
	ProtectedMode   bool
	MaxClients      int
	// Timeout closes idle clients, and TCPKeepAlive probes them. Zero is off.
	Timeout      time.Duration
	TCPKeepAlive time.Duration
	TLS          TLS
	// HTTPAddr is an address for net.Listen. Empty is off.
	HTTPAddr string
	Proxy    Proxy
	// SalvageDirs holds the salvage-dir of each master that has one, as it was written.
	SalvageDirs map[string]string

	Dir       string
	DataDir   string
	Daemonize bool
	// Supervised is "no", "systemd", "upstart" or "auto".
	Supervised string
	PidFile    string
	// LogFile is empty for standard output.
	LogFile string
	// LogFormat is "text", "json" or "logfmt".
	LogFormat string
	Syslog    Syslog

	Join []fsm.Addr
	// BootstrapExpect is zero, and Advertise the zero address, unless they were given.
	BootstrapExpect int
	Advertise       fsm.Addr
	Discovery       bool
	// Zone is this agent's, or empty.
	Zone          string
	RaftHeartbeat time.Duration
	// DeadMemberTimeout is zero for never.
	DeadMemberTimeout time.Duration
	// RegroupAfter is zero for never.
	RegroupAfter time.Duration

	ACLFile      string
	ACLLogMaxLen int
	// RenamedCommands maps one of the agent's own commands, in lower case, to
	// the name that clients must use. An empty name disables the command.
	RenamedCommands map[string]fsm.Secret

	// Local holds the file's values. The current ones are in package local.
	Local

	// Epoch is the highest epoch in the file.
	Epoch   uint64
	Masters []Master

	// blank is set when File holds no directive.
	blank bool
}

// Bind is one address to listen on.
type Bind struct {
	// Host is an IP address, "0.0.0.0" and "::" among them, or a host name.
	Host string
	// Optional lets the agent start on a host that lacks the address.
	Optional bool
}

// String returns the address as the bind directive takes it.
func (b Bind) String() string {
	if b.Optional {
		return "-" + b.Host
	}
	return b.Host
}

// Syslog holds the syslog-* directives.
type Syslog struct {
	Enabled bool
	Ident   string
	// Facility is "user", or "local0" to "local7".
	Facility string
}

// Master is a monitored name as the file describes it, with the epoch, the
// replicas and the sentinels of a file that Redis has rewritten.
type Master struct {
	*fsm.Master
	// Options are the settings that the file spells out, the quorum among them.
	Options []fsm.Option
	// LeaderEpoch is the last epoch in which redis-sentinel voted for this master.
	LeaderEpoch uint64
}

func defaults() *Config {
	return &Config{
		Port:              26379,
		Bind:              []Bind{{Host: "0.0.0.0"}, {Host: "::", Optional: true}},
		MaxClients:        10000,
		TCPKeepAlive:      300 * time.Second,
		TLS:               TLS{AuthClients: "yes", UserField: "off", SessionCaching: true},
		Proxy:             Proxy{Masters: map[string]string{}, Hold: 10 * time.Second, MaxClients: 10000},
		Supervised:        "no",
		LogFormat:         "text",
		Syslog:            Syslog{Ident: "redis", Facility: "local0"},
		Discovery:         true,
		RaftHeartbeat:     400 * time.Millisecond,
		DeadMemberTimeout: time.Hour,
		RegroupAfter:      15 * time.Second,
		ACLLogMaxLen:      128,
		RenamedCommands:   map[string]fsm.Secret{},
		Local:             Local{LogLevel: "notice", DenyScriptsReconfig: true, Scripts: map[string]Scripts{}},
	}
}

// PeerTLS reports whether agents and sentinels reach each other over TLS.
func (c *Config) PeerTLS() bool { return c.TLS.Port != 0 && (c.TLS.Replication || c.Port == 0) }

// PeerPort returns the port on which peers reach this agent, unless
// announce-port or advertise names another.
func (c *Config) PeerPort() int {
	if c.PeerTLS() {
		return c.TLS.Port
	}
	return c.Port
}

// BeyondLoopback reports whether other hosts can connect to the agent.
func (c *Config) BeyondLoopback() bool {
	return slices.ContainsFunc(c.Bind, func(b Bind) bool {
		ip, err := netip.ParseAddr(b.Host)
		return b.Host != "localhost" && (err != nil || !ip.IsLoopback())
	})
}

// NeedRestart names the directives that differ in next and that only take
// effect when the agent starts.
func (c *Config) NeedRestart(next *Config) []string {
	var names []string
	note := func(name string, same bool) {
		if !same {
			names = append(names, name)
		}
	}
	note("port", c.Port == next.Port)
	note("tls-port", c.TLS.Port == next.TLS.Port)
	note("tls-replication", c.TLS.Replication == next.TLS.Replication)
	note("bind", slices.Equal(c.Bind, next.Bind))
	note("unixsocket", c.UnixSocket == next.UnixSocket && c.UnixSocketPerm == next.UnixSocketPerm && c.UnixSocketGroup == next.UnixSocketGroup)
	note("tcp-keepalive", c.TCPKeepAlive == next.TCPKeepAlive)
	note("http-addr", c.HTTPAddr == next.HTTPAddr)
	note("dir", c.Dir == next.Dir)
	note("data-dir", c.DataDir == next.DataDir)
	note("pidfile", c.PidFile == next.PidFile)
	note("logfile", c.LogFile == next.LogFile)
	note("log-format", c.LogFormat == next.LogFormat)
	note("syslog-enabled", c.Syslog == next.Syslog)
	note("rename-command", maps.Equal(c.RenamedCommands, next.RenamedCommands))
	note("join", slices.Equal(c.Join, next.Join))
	note("bootstrap-expect", c.BootstrapExpect == next.BootstrapExpect)
	note("advertise", c.Advertise == next.Advertise)
	note("zone", c.Zone == next.Zone)
	note("discovery", c.Discovery == next.Discovery)
	note("raft-heartbeat-milliseconds", c.RaftHeartbeat == next.RaftHeartbeat)
	note("regroup-after-milliseconds", c.RegroupAfter == next.RegroupAfter)
	note("dead-member-timeout-milliseconds", c.DeadMemberTimeout == next.DeadMemberTimeout)
	return names
}
