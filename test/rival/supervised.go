//go:build netns

package main

import (
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"sentineld/test/harness"
	"sentineld/test/rival/story"
)

// roleWait is how long a step waits for a node under `sentineld run`, which may rightly not start yet.
const roleWait = time.Second

func (p *play) underRun() bool { return p.story.Kind == story.UnderRun && p.product == ours }

func (p *play) agentAddrs() string {
	var addrs []string
	for _, a := range p.agents {
		addrs = append(addrs, a.Addr())
	}
	return strings.Join(addrs, ",")
}

// launchUnderRun starts the node's parent. Its config file keeps any replicaof line, which the parent must overrule.
func (p *play) launchUnderRun(m *member) {
	r := m.redis
	r.Prefix = append(m.host.Prefix(), harness.Binary(p.t), "run", masterName, "-node", r.Addr(), "-addr", p.agentAddrs(),
		"-state-file", filepath.Join(r.Dir, "run.json"), "-switch-timeout", "3s", "--")
	r.Launch()
	if 2*len(running(p.agents)) <= p.story.Agents { // it cannot start, and a wait would only put off the next step
		return
	}
	for start := time.Now(); time.Since(start) < roleWait && r.Role() == ""; {
		harness.Sleep(p.t, pollPeriod/4)
	}
}

// killServer kills the server below a parent, with the child that it forked for a sync. It reports whether there was one.
func killServer(parent int) bool {
	servers := harness.Children(parent)
	for _, pid := range servers {
		_ = unix.Kill(-pid, unix.SIGKILL) // it may have ended since
	}
	return len(servers) > 0
}
