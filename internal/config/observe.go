package config

import (
	"slices"

	"sentineld/fsm"
)

// forObserving changes a sentinel's configuration into that of an agent which only watches beside it. The
// agent is a group of its own, and takes over none of the files, sockets and scripts that the sentinel has.
func (c *Config) forObserving(portGiven bool) {
	c.Observe = true
	c.DataDir += "-observe" // its state has a quorum of one, which no real agent may start from
	c.Discovery, c.Join, c.BootstrapExpect = false, nil, 1
	c.RewriteConfig, c.Daemonize, c.PidFile, c.LogFile, c.UnixSocket = false, false, "", "", ""
	c.Proxy.Masters, c.Scripts = map[string]string{}, map[string]Scripts{}
	if portGiven && c.Port != 0 {
		c.TLS.Port = 0
	}
	for i, m := range c.Masters {
		m.Sentinels, m.Settings.Quorum = nil, 1
		c.Masters[i].Options = append(slices.DeleteFunc(m.Options, func(o fsm.Option) bool { return o.Name == "quorum" }), fsm.Option{Name: "quorum", Value: "1"})
	}
}
