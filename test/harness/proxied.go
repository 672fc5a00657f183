package harness

import (
	"fmt"
	"net"
	"strconv"

	"github.com/redis/go-redis/v9"

	"sentineld/internal/serve/api"
)

// addProxy gives an agent's options a built-in proxy for the cluster's master, and returns its address.
func (c *Cluster) addProxy(o *Options) string {
	host := o.Host
	if host == "" {
		host = "127.0.0.1"
	}
	addr := net.JoinHostPort(host, strconv.Itoa(Port(c.t)))
	o.Config = append(o.Config, fmt.Sprintf("sentinel proxy %s %s", c.Name, addr))
	return addr
}

// ProxyStatus returns what the agent reports of its only proxy.
func (a *Agent) ProxyStatus() api.Proxy {
	a.t.Helper()
	status, err := a.Status()
	Must(a.t, err)
	Must(a.t, Want(len(status.Proxies) == 1, "%s has the proxies %v", a, status.Proxies))
	return status.Proxies[0]
}

// ProxyClient returns a plain client of an agent's proxy, which never retries.
func (c *Cluster) ProxyClient(a *Agent) *redis.Client {
	options := c.Redis[0].ClientOptions()
	options.Addr, options.Dialer, options.MaxRetries = a.ProxyAddr, a.Dialer(), -1
	options.ReadTimeout, options.WriteTimeout = Patience, Patience
	client := redis.NewClient(options)
	c.t.Cleanup(func() { client.Close() })
	return client
}

// Switch makes a planned switch, and returns the new master once the others follow it.
func (c *Cluster) Switch() *Redis {
	c.t.Helper()
	old := c.Master()
	Eventually(c.t, "a planned switch to begin", func() error {
		return c.LiveAgents()[0].Do("SENTINEL", "FAILOVER", c.Name, "COORDINATED").Err()
	})
	c.WaitNewMaster(old)
	return c.WaitSettled()
}
