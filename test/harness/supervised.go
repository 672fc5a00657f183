package harness

import (
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// NewRunCluster prepares a deployment whose nodes are under `sentineld run`, and starts nothing.
// A node's Process is the parent. flags are added to the command line of each.
func NewRunCluster(t T, o ClusterOptions, flags ...string) *Cluster {
	t.Helper()
	c := emptyCluster(t, o)
	for i := range 1 + c.options.Replicas {
		c.Redis = append(c.Redis, NewRedis(t, c.nodeOptions(o.Redis, o.EachRedis, i)))
	}
	for range c.options.Agents {
		c.AddAgent()
	}
	for _, a := range c.Agents {
		a.Config = append(a.Config, "join "+strings.Join(c.AgentAddrs(), " "))
		a.WriteConfig()
	}
	for _, r := range c.Redis {
		run := []string{Binary(t), "run", c.Name, "-node", r.Addr(), "-addr", strings.Join(c.AgentAddrs(), ","), "-state-file", filepath.Join(r.Dir, "run.json")}
		r.Prefix = slices.Concat(r.Prefix, run, flags, []string{"--"})
	}
	return c
}

// StartRunCluster starts such a deployment, and waits until a failover could happen.
func StartRunCluster(t T, o ClusterOptions, flags ...string) *Cluster {
	t.Helper()
	c := NewRunCluster(t, o, flags...)
	for _, r := range c.Redis {
		r.Launch()
	}
	c.Start()
	c.WaitSettled()
	return c
}

// KillServer ends the server of a node under `sentineld run` with SIGKILL, and leaves its parent to notice.
func (r *Redis) KillServer() {
	r.t.Helper()
	pid := r.Info("server").Int("process_id")
	if pid <= 0 {
		r.t.Fatalf("%s does not answer", r)
		return
	}
	Must(r.t, syscall.Kill(int(pid), syscall.SIGKILL))
}
