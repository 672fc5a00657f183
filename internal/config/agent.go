package config

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"sentineld/fsm"
)

const (
	maxBinds = 16
	maxJoins = 64
)

// agentDirectives are the lines about the process, its listeners and its group.
func (l *loader) agentDirectives() map[string]directive {
	c := l.config
	return map[string]directive{
		"include":         single("FILE", l.include).allowHash(),
		"port":            port(&c.Port),
		"bind":            list("ADDRESS...", c.setBind),
		"unixsocket":      text("PATH", &c.UnixSocket),
		"unixsocketperm":  single("MODE", c.setUnixSocketPerm),
		"unixsocketgroup": text("GROUP", &c.UnixSocketGroup),
		"protected-mode":  toggle(&c.ProtectedMode),
		"maxclients":      number("COUNT", &c.MaxClients, 1, math.MaxInt32),
		"timeout":         period("SECONDS", &c.Timeout, time.Second, 0, math.MaxInt32),
		"tcp-keepalive":   period("SECONDS", &c.TCPKeepAlive, time.Second, 0, math.MaxInt32),
		"http-addr":       single("HOST:PORT", c.setHTTPAddr),

		"dir":             single("DIRECTORY", c.setDir).allowHash(),
		"data-dir":        text("DIRECTORY", &c.DataDir),
		"daemonize":       toggle(&c.Daemonize),
		"supervised":      choice(&c.Supervised, "no", "systemd", "upstart", "auto"),
		"pidfile":         text("FILE", &c.PidFile),
		"logfile":         text("FILE", &c.LogFile),
		"loglevel":        c.directives()["loglevel"],
		"log-format":      single("text|json|logfmt", c.setLogFormat),
		"syslog-enabled":  toggle(&c.Syslog.Enabled),
		"syslog-ident":    text("NAME", &c.Syslog.Ident),
		"syslog-facility": choice(&c.Syslog.Facility, "user", "local0", "local1", "local2", "local3", "local4", "local5", "local6", "local7"),

		"join":             list("HOST:PORT...", l.addJoin),
		"bootstrap-expect": number("COUNT", &c.BootstrapExpect, 1, maxJoins),
		"zone": single("NAME", func(name string) error {
			c.Zone = name
			return fsm.CheckZone(name)
		}),
		"advertise":                        single("HOST:PORT", c.setAdvertise),
		"discovery":                        toggle(&c.Discovery),
		"raft-heartbeat-milliseconds":      period("MILLISECONDS", &c.RaftHeartbeat, time.Millisecond, 20, 60000),
		"regroup-after-milliseconds":       period("MILLISECONDS", &c.RegroupAfter, time.Millisecond, 0, 365*24*3600*1000),
		"dead-member-timeout-milliseconds": period("MILLISECONDS", &c.DeadMemberTimeout, time.Millisecond, 0, 365*24*3600*1000),
	}
}

func (c *Config) setBind(args []string) error {
	var binds []Bind
	for _, word := range commaSeparated(args) {
		host, optional := strings.CutPrefix(word, "-")
		switch host {
		case "*":
			host = "0.0.0.0"
		case "::*":
			host = "::"
		}
		addr, err := nodeAddr(host, "1")
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(binds, func(b Bind) bool { return b.Host == addr.Host }) {
			binds = append(binds, Bind{Host: addr.Host, Optional: optional})
		}
	}
	if len(binds) == 0 || len(binds) > maxBinds {
		return fmt.Errorf("name 1 to %d addresses, or * for all", maxBinds)
	}
	c.Bind = binds
	return nil
}

func (c *Config) setUnixSocketPerm(value string) error {
	mode, err := strconv.ParseUint(value, 8, 9)
	if err != nil {
		return fmt.Errorf("write an octal mode such as 770, not %.40q", value)
	}
	c.UnixSocketPerm = fs.FileMode(mode)
	return nil
}

// setLogFormat takes Valkey's name for the plain format too.
func (c *Config) setLogFormat(format string) error {
	if strings.EqualFold(format, "legacy") {
		format = "text"
	}
	return choice(&c.LogFormat, "text", "json", "logfmt").set([]string{format})
}

func (c *Config) setHTTPAddr(value string) error {
	if value != "" {
		host, digits, err := net.SplitHostPort(value)
		if err != nil {
			return fmt.Errorf("write host:port, such as 127.0.0.1:9379, or :9379 for every address, not %.80q", value)
		}
		if _, err := nodeAddr(hostOrEvery(host), digits); err != nil {
			return err
		}
	}
	c.HTTPAddr = value
	return nil
}

func (c *Config) setDir(path string) error {
	if path == "" {
		return errors.New("name a directory")
	}
	path = c.Path(path)
	if err := checkDir(path); err != nil {
		return err
	}
	c.Dir = path
	return nil
}

func peerAddr(value string) (fsm.Addr, error) {
	addr, err := fsm.ParseAddr(value)
	if err != nil {
		return addr, err
	}
	if addr.Host == "0.0.0.0" || addr.Host == "::" {
		return addr, fmt.Errorf("other agents cannot dial %s: name one address of the host", addr)
	}
	return addr, checkHost(addr.Host)
}

func (c *Config) setAdvertise(value string) (err error) {
	c.Advertise, err = peerAddr(value)
	return err
}

// addJoin collects the addresses of all join lines. A flag or an environment variable replaces them.
func (l *loader) addJoin(args []string) error {
	c := l.config
	if l.at.line == 0 && l.seen["join"].line != 0 {
		c.Join = nil
	}
	for _, word := range commaSeparated(args) {
		addr, err := peerAddr(word)
		if err != nil {
			return err
		}
		if len(c.Join) == maxJoins {
			return fmt.Errorf("name at most %d agents: any one member is enough", maxJoins)
		}
		if !slices.Contains(c.Join, addr) {
			c.Join = append(c.Join, addr)
		}
	}
	return nil
}

// finishAgent checks and fills in what depends on more than one line.
func (l *loader) finishAgent() {
	c := l.config
	switch {
	case c.Port == 0 && c.TLS.Port == 0:
		l.failAt(l.seen["port"], errors.New("port 0 leaves other agents no way in: set port, or tls-port"))
	case c.Port == c.TLS.Port:
		l.failAt(l.seen["tls-port"], fmt.Errorf("tls-port and port are both %d: add \"port 0\" to serve TLS alone", c.Port))
	}
	if c.DataDir == "" {
		c.DataDir = l.defaultDataDir()
	}
	for _, path := range []*string{&c.DataDir, &c.UnixSocket, &c.PidFile, &c.LogFile} {
		*path = c.Path(*path)
	}
}
