//go:build netns

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"sentineld/test/harness"
	"sentineld/test/netns"
	"sentineld/test/rival/story"
)

const (
	masterName = "m"
	nodePort   = 6379
	agentPort  = 26379
	// agentDiskSize is the size of an agent's disk, in a story that fills it.
	agentDiskSize = 64 << 20
)

// member is a node or an agent of the story, with its host.
type member struct {
	*harness.Node
	name   string
	host   *netns.Host
	launch func()
	write  func()
	setup  story.Node
	// lines are the operator's, as the story has them by now.
	lines []string
	// redis is set for a node, and supervised for one under `sentineld run`.
	redis      *harness.Redis
	supervised bool
	// up says that the story has the process running, whether or not it has ended by itself.
	up bool
	// moved says that it has left the address that the agents first knew it by.
	moved bool
	// outage keeps the host silent while it has no power.
	outage *netns.Fault
	watch  *watch
}

func (p *play) addHost(name string) *netns.Host {
	p.hosts++
	host, err := p.lab.Add(fmt.Sprint(name, "-", p.hosts))
	harness.Must(p.t, err)
	return host
}

func (p *play) options(name string, host *netns.Host, port int) harness.Options {
	dir := filepath.Join(p.dir, name)
	harness.Must(p.t, os.MkdirAll(dir, 0o755))
	o := harness.Options{
		Host: host.IP, Port: port, Prefix: host.Prefix(), Dial: p.dial, LogDir: dir,
		Release: harness.Release(p.story.Release), Legacy: p.product == peer,
	}
	if p.story.Kind == story.OfOperator {
		o.User, o.Password = clientUser, clientPassword
	}
	return o
}

func (p *play) newNode(name string, host *netns.Host, port int) *member {
	r := harness.NewRedis(p.t, p.options(name, host, port))
	return &member{Node: r.Node, name: name, host: host, launch: r.Start, write: r.WriteConfig, lines: p.story.NodeLines, redis: r}
}

// newAgent prepares an agent. That it does not start is a part of the outcome, so nothing waits for it.
func (p *play) newAgent(name string, host *netns.Host, port int) *member {
	a := harness.NewAgent(p.t, p.options(name, host, port))
	if p.story.Has(story.FillDisk) {
		harness.Must(p.t, unix.Mount("tmpfs", a.Dir, "tmpfs", 0, fmt.Sprint("size=", agentDiskSize)))
		p.t.Cleanup(func() { harness.Must(p.t, unix.Unmount(a.Dir, unix.MNT_DETACH)) })
	}
	return &member{Node: a.Node, name: name, host: host, launch: a.Launch, write: a.WriteConfig, lines: p.story.AgentLines}
}

// configureNode writes the node's config file anew. The master is "host port", or empty for none.
func (p *play) configureNode(m *member, master string) {
	m.Config = []string{"bind " + m.Host + " 127.0.0.1", fmt.Sprint("replica-priority ", m.setup.Priority), "repl-backlog-size 64kb"}
	add := func(lines ...string) { m.Config = append(m.Config, lines...) }
	switch m.setup.Persistence {
	case story.RDB:
		add("save 3600 1")
	case story.AOF:
		add("appendonly yes", "appendfsync always")
	}
	if p.story.Sync == story.ViaDisk {
		add("repl-diskless-sync no")
	} else {
		add("repl-diskless-sync yes", fmt.Sprint("repl-diskless-sync-delay ", p.syncDelay()))
	}
	switch {
	case p.story.Load == story.Swap:
		add("repl-diskless-load swapdb")
	case p.story.Load == story.Flush && m.Release.IsValkey():
		add("repl-diskless-load flush-before-load")
	case p.story.Load == story.Flush:
		add("repl-diskless-load flushdb")
	}
	if p.story.Has(story.SlowSync) && m.Release != "redis-6.2" {
		add("loading-process-events-interval-bytes 1024")
	}
	if master != "" {
		add("replicaof " + master)
	}
	add(p.accessLines(m, master)...)
	m.write()
}

func (p *play) syncDelay() int {
	if p.story.Sync == story.Delayed {
		return 5
	}
	return 0
}

// configureAgent writes the agent's config file anew. The master is "host port".
func (p *play) configureAgent(m *member, master string) {
	m.Config = story.Edited(p.monitor(masterName, master), p.accessLines(m, master)...)
	if p.underRun() {
		m.Config = append(m.Config, "join "+p.agentAddrs())
	}
	if p.shared != nil {
		m.Config = append(m.Config, p.monitor("shared", p.shared.HostPort())...)
	}
	m.write()
}

func (p *play) monitor(name, master string) []string {
	return []string{
		fmt.Sprintf("sentinel monitor %s %s %d", name, master, p.story.Quorum),
		fmt.Sprintf("sentinel down-after-milliseconds %s %d", name, p.story.DownAfter.Milliseconds()),
		fmt.Sprintf("sentinel failover-timeout %s %d", name, p.story.FailoverTimeout.Milliseconds()),
	}
}

// end ends the members' processes at one time, in the way that act says.
func (p *play) end(act story.Act, members []*member) {
	for _, m := range members {
		sharesHost := p.story.Loopback && m.host == p.firstHost
		if act == story.PowerOff && !sharesHost {
			m.outage = netns.Partition([]*netns.Host{m.host}, p.lab.Others(m.host))
			harness.Must(p.t, p.lab.Break(m.outage))
		}
	}
	for _, m := range members {
		p.observer.forget(m)
		m.up = false
		if act == story.Stop {
			m.Signal(unix.SIGTERM)
			continue
		}
		// A parent outlives the crash of its server, and reports it.
		if crashed := m.supervised && m.Running() && killServer(m.PID()); !crashed || act == story.PowerOff {
			_ = unix.Kill(-m.PID(), unix.SIGKILL) // with the child that it forked for a sync; it may have ended already
		}
	}
	for _, m := range members {
		p.awaitEnd(m)
	}
}

func (p *play) powerOn(m *member) {
	if m.outage != nil {
		harness.Must(p.t, p.lab.Heal(m.outage))
		m.outage = nil
	}
}

// move gives the member a new host. The old one stays as it is, with or without power.
func (p *play) move(m *member) {
	m.host, m.outage, m.moved = p.addHost(m.name), nil, true
	m.Host, m.Prefix = m.host.IP, m.host.Prefix()
	text, err := os.ReadFile(m.ConfigFile)
	harness.Must(p.t, err)
	text = regexp.MustCompile(`(?m)^bind \S+`).ReplaceAll(text, []byte("bind "+m.Host))
	harness.Must(p.t, os.WriteFile(m.ConfigFile, text, 0o600))
}

// wipe deletes all but the member's config file.
func (p *play) wipe(m *member) {
	entries, err := os.ReadDir(m.Dir)
	harness.Must(p.t, err)
	for _, entry := range entries {
		if path := filepath.Join(m.Dir, entry.Name()); path != m.ConfigFile {
			harness.Must(p.t, os.RemoveAll(path))
		}
	}
}

func (p *play) prepare(m *member, step story.Step) {
	if step.Moved {
		p.move(m)
	}
	if step.Empty {
		p.wipe(m)
	}
	p.powerOn(m)
}

// restartNode gives a node at a new address the master that the agents name, as a start script does.
func (p *play) restartNode(m *member, step story.Step) {
	p.prepare(m, step)
	_ = unix.Rmdir(dumpOf(m)) // what made its saves fail, if anything, would keep it from starting
	switch {
	case step.Moved:
		p.configureNode(m, p.namedMaster())
	case m.setup.FixedConfig:
		m.write()
	}
	if m.supervised {
		p.launchUnderRun(m)
	} else {
		m.launch()
	}
	m.up = true
	p.observer.watchNode(m)
}

func (p *play) restartAgent(m *member, step story.Step) {
	p.prepare(m, step)
	p.edit(m, step.Lines)
	switch {
	case step.Stale:
		p.configureAgent(m, p.firstMaster)
	case step.Empty:
		p.configureAgent(m, p.namedMaster())
	}
	m.launch()
	m.up = true
	p.observer.watchAgent(m, false)
}

// namedMaster returns "host port" of the master that most agents last named.
func (p *play) namedMaster() string { return strings.Replace(p.observer.lastNamed(), ":", " ", 1) }

func running(members []*member) []*member {
	return slices.DeleteFunc(slices.Clone(members), func(m *member) bool { return !m.up })
}

func hostsOf(members []*member) []*netns.Host {
	hosts := make([]*netns.Host, len(members))
	for i, m := range members {
		hosts[i] = m.host
	}
	return hosts
}
