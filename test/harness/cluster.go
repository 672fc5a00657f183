package harness

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// None asks for no replicas or no agents, where zero asks for the default.
const None = -1

// ClusterOptions describe a deployment. The zero value is a master "m" with two
// replicas, three agents, quorum 2 and a down-after of one second.
type ClusterOptions struct {
	Name             string
	Replicas, Agents int
	// Quorum defaults to a majority of the agents.
	Quorum    int
	DownAfter time.Duration
	// Settings are further options of the master, such as "parallel-syncs 2".
	Settings []string
	// Proxies gives each agent a built-in proxy for the master.
	Proxies bool
	// Release applies to the Redis nodes and Legacy agents whose Options name none.
	Release Release
	// Redis and Agent apply to all nodes of their kind. The agents are given
	// the Redis password, unless Settings has another.
	Redis, Agent Options
	// EachRedis and EachAgent adjust one node's options. Redis 0 is the master.
	EachRedis, EachAgent func(i int, o *Options)
}

// Cluster is one master with its replicas and agents.
type Cluster struct {
	Name string
	// Redis lists the first master, then its replicas.
	Redis  []*Redis
	Agents []*Agent
	// Dir holds the logs and the nodes' directories.
	Dir string

	t       T
	options ClusterOptions
}

// StartCluster starts everything and waits until a failover could happen.
func StartCluster(t T, o ClusterOptions) *Cluster {
	t.Helper()
	c := NewCluster(t, o)
	c.Start()
	return c
}

// NewCluster starts the Redis nodes and prepares the agents without starting them.
func NewCluster(t T, o ClusterOptions) *Cluster {
	t.Helper()
	c := emptyCluster(t, o)
	o = c.options
	c.Redis = []*Redis{StartRedis(t, c.nodeOptions(o.Redis, o.EachRedis, 0))}
	for range o.Replicas {
		c.AddReplica(c.Redis[0])
	}
	for range o.Agents {
		c.AddAgent()
	}
	return c
}

func emptyCluster(t T, o ClusterOptions) *Cluster {
	o.Replicas, o.Agents = max(cmp.Or(o.Replicas, 2), 0), max(cmp.Or(o.Agents, 3), 0)
	o.Quorum, o.DownAfter = cmp.Or(o.Quorum, o.Agents/2+1), cmp.Or(o.DownAfter, time.Second)
	return &Cluster{Name: cmp.Or(o.Name, "m"), Dir: Dir(t), t: t, options: o}
}

func (c *Cluster) nodeOptions(o Options, each func(int, *Options), i int) Options {
	o = o.clone()
	o.LogDir, o.Release = c.Dir, cmp.Or(o.Release, c.options.Release)
	if each != nil {
		each(i, &o)
	}
	return o
}

// AddReplica starts one more replica of master, with extra config lines, and waits for its sync.
func (c *Cluster) AddReplica(master *Redis, config ...string) *Redis {
	c.t.Helper()
	o := c.nodeOptions(c.options.Redis, c.options.EachRedis, len(c.Redis))
	o.Config = append(o.Config, config...)
	r := StartReplica(c.t, master, o)
	c.Redis = append(c.Redis, r)
	return r
}

// AddAgent prepares one more agent, whose file names the first master, without starting it.
func (c *Cluster) AddAgent() *Agent {
	c.t.Helper()
	o := c.options.Agent
	o.Config = append(c.MonitorLines(), o.Config...)
	o = c.nodeOptions(o, c.options.EachAgent, len(c.Agents))
	var proxyAddr string
	if c.options.Proxies {
		proxyAddr = c.addProxy(&o)
	}
	a := NewAgent(c.t, o)
	a.ProxyAddr = proxyAddr
	c.Agents = append(c.Agents, a)
	return a
}

// MonitorLines returns the config lines that make an agent watch the first master.
func (c *Cluster) MonitorLines() []string {
	o := c.options
	settings := []string{fmt.Sprint("down-after-milliseconds ", o.DownAfter.Milliseconds())}
	if o.Redis.User != "" {
		settings = append(settings, "auth-user "+o.Redis.User)
	}
	if o.Redis.Password != "" {
		settings = append(settings, "auth-pass "+strconv.Quote(o.Redis.Password))
	}
	lines := []string{fmt.Sprintf("sentinel monitor %s %s %d", c.Name, c.Redis[0].HostPort(), o.Quorum)}
	for _, setting := range append(settings, o.Settings...) {
		option, value, _ := strings.Cut(setting, " ")
		lines = append(lines, fmt.Sprintf("sentinel %s %s %s", option, c.Name, value))
	}
	return lines
}

// Start launches at once all agents that do not run, and calls WaitReady.
func (c *Cluster) Start() {
	c.t.Helper()
	for _, a := range c.Agents {
		if !a.Running() {
			a.Launch()
		}
	}
	for _, a := range c.LiveAgents() {
		a.WaitUp()
	}
	c.WaitReady()
}

// LiveAgents returns the agents that run and are not frozen.
func (c *Cluster) LiveAgents() []*Agent {
	return slices.DeleteFunc(slices.Clone(c.Agents), func(a *Agent) bool { return !a.Live() })
}

// LiveRedis returns the Redis nodes that run and are not frozen.
func (c *Cluster) LiveRedis() []*Redis {
	return slices.DeleteFunc(slices.Clone(c.Redis), func(r *Redis) bool { return !r.Live() })
}

// WaitReady waits until the live agents know each other and have seen every
// live replica linked. If none is a redis-sentinel, they are by then the voters of one group.
func (c *Cluster) WaitReady() {
	c.t.Helper()
	agents := c.LiveAgents()
	if len(agents) > 0 && !slices.ContainsFunc(agents, func(a *Agent) bool { return a.Legacy }) {
		WaitGroup(c.t, len(agents), agents...)
	}
	for _, a := range agents {
		Eventually(c.t, a.String()+" to know all replicas and agents", func() error {
			linked := slices.DeleteFunc(a.Replicas(c.Name), func(r Fields) bool { return r["flags"] != "slave" || r["master-link-status"] != "ok" })
			peers := slices.DeleteFunc(a.Sentinels(c.Name), func(s Fields) bool {
				// Valkey's sentinel keeps master_down on the others after a failover.
				return s["flags"] != "sentinel" && (!a.Legacy || s["flags"] != "sentinel,master_down")
			})
			return Want(len(linked) >= len(c.LiveRedis())-1 && len(peers) >= len(agents)-1,
				"it sees %d linked replicas and %d other agents", len(linked), len(peers))
		})
	}
}

// Leader waits until a live agent is a ready Raft leader, and returns it.
func (c *Cluster) Leader() *Agent {
	c.t.Helper()
	var leader *Agent
	Until(c.t, "a Raft leader", func() bool {
		for _, leader = range c.LiveAgents() {
			if raft := leader.Raft(); raft["raft_state"] == "leader" && raft["raft_ready"] == "1" {
				return true
			}
		}
		return false
	})
	return leader
}

// Followers returns the live agents other than the Leader.
func (c *Cluster) Followers() []*Agent {
	c.t.Helper()
	leader := c.Leader()
	return slices.DeleteFunc(c.LiveAgents(), func(a *Agent) bool { return a == leader })
}

// Named returns the node that all live agents name as the master now.
func (c *Cluster) Named() (*Redis, error) {
	var named *Redis
	for _, a := range c.LiveAgents() {
		addr, err := a.MasterAddr(c.Name)
		if err != nil {
			return nil, err
		}
		i := slices.IndexFunc(c.Redis, func(r *Redis) bool { return r.Is(addr) })
		if i < 0 || named != nil && named != c.Redis[i] {
			return nil, fmt.Errorf("%s names %s, the agents before it %v", a, addr, named)
		}
		named = c.Redis[i]
	}
	return named, Want(named != nil, "no agent is live")
}

// Master waits until all live agents name the same node, and returns it.
func (c *Cluster) Master() *Redis {
	c.t.Helper()
	return c.WaitNewMaster(nil)
}

// WaitNewMaster waits until all live agents name the same node, other than old, and returns it.
func (c *Cluster) WaitNewMaster(old *Redis) *Redis {
	c.t.Helper()
	var master *Redis
	Eventually(c.t, "the agents to agree on a master", func() (err error) {
		if master, err = c.Named(); err != nil {
			return err
		}
		return Want(master != old, "they still name %v", old)
	})
	return master
}

// Settled returns the master if all live agents name it, it is writable, no
// failover is under way and every other live node follows it.
func (c *Cluster) Settled() (*Redis, error) {
	master, err := c.Named()
	if err != nil {
		return nil, err
	}
	if !master.Live() || master.Role() != "master" {
		return nil, fmt.Errorf("the agents name %s, which is no live master", master)
	}
	for _, r := range c.LiveRedis() {
		if err := r.Follows(master); r != master && err != nil {
			return nil, err
		}
	}
	for _, a := range c.LiveAgents() {
		if flags := a.Master(c.Name)["flags"]; flags != "master" {
			return nil, fmt.Errorf("%s flags the master %q", a, flags)
		}
	}
	return master, master.Do("SET", "harness:writable", 1).Err()
}

// WaitSettled waits until the cluster is Settled, and returns the master.
func (c *Cluster) WaitSettled() *Redis {
	c.t.Helper()
	var master *Redis
	Eventually(c.t, "one writable master that all others follow", func() (err error) {
		master, err = c.Settled()
		return err
	})
	return master
}

// AgentAddrs returns the addresses of all agents.
func (c *Cluster) AgentAddrs() []string {
	addrs := make([]string, len(c.Agents))
	for i, a := range c.Agents {
		addrs[i] = a.Addr()
	}
	return addrs
}

// FailoverClient returns go-redis's Sentinel client with its default retries.
// It reaches all nodes in the way that the harness reaches the first agent.
func (c *Cluster) FailoverClient(changes ...func(*redis.FailoverOptions)) *redis.Client {
	silenceClients()
	agent, master := c.Agents[0], c.Redis[0]
	options := &redis.FailoverOptions{
		MasterName: c.Name, SentinelAddrs: c.AgentAddrs(), Dialer: agent.Dialer(), ContextTimeoutEnabled: true,
		SentinelUsername: agent.User, SentinelPassword: agent.Password, Username: master.User, Password: master.Password,
	}
	for _, change := range changes {
		change(options)
	}
	client := redis.NewFailoverClient(options)
	c.t.Cleanup(func() { client.Close() })
	return client
}
