package config

import (
	"fmt"
	"strings"
)

// Summary describes c for a person, as it was understood and without its secrets.
func (c *Config) Summary() string {
	var b strings.Builder
	row := func(label string, values ...string) {
		if len(values) > 0 && values[0] != "" {
			fmt.Fprintf(&b, "%-9s %s\n", label, strings.Join(values, ", "))
		}
	}
	var binds, joins []string
	for _, bind := range c.Bind {
		binds = append(binds, bind.String())
	}
	for _, addr := range c.Join {
		joins = append(joins, addr.String())
	}
	row("bind", binds...)
	if c.Port != 0 {
		row("port", decimal(c.Port))
	}
	if c.TLS.Port != 0 {
		row("tls-port", decimal(c.TLS.Port))
	}
	row("http-addr", c.HTTPAddr)
	row("proxy", c.Proxy.summary()...)
	row("data-dir", c.DataDir)
	if c.RewriteConfig {
		row("rewrites", c.File)
	}
	row("logfile", c.LogFile)
	row("join", joins...)
	row("access", c.access()...)
	for _, m := range c.Masters {
		row("master", m.summary()...)
	}
	return b.String()
}

func (c *Config) access() []string {
	var guards []string
	if c.RequirePass != "" {
		guards = append(guards, "requirepass")
	}
	for _, user := range c.Users {
		guards = append(guards, user.String())
	}
	if guards == nil {
		return []string{"no password"}
	}
	return guards
}

func (m Master) summary() []string {
	parts := []string{m.Name + " at " + m.Addr.String()}
	for _, o := range m.Options {
		if o.Name == "auth-pass" || o.Name == "rename-command" {
			parts = append(parts, o.Name+" "+o.Value.String())
		} else {
			parts = append(parts, o.Name+" "+quote(string(o.Value)))
		}
	}
	if m.ConfigEpoch != 0 {
		parts = append(parts, "config-epoch "+decimal(m.ConfigEpoch))
	}
	for _, r := range m.Replicas {
		parts = append(parts, "replica "+r.Addr.String())
	}
	for _, s := range m.Sentinels {
		parts = append(parts, "sentinel "+s.Addr.String())
	}
	return parts
}
