//go:build netns

package netns

import (
	"fmt"

	"sentineld/test/harness"
)

// Cluster is a deployment in a lab of its own, with a host for each process.
// The harness reaches all of them as the lab's observer.
type Cluster struct {
	*harness.Cluster
	Lab *Lab

	t     harness.T
	hosts map[string]*Host
}

// NewCluster is harness.NewCluster in a lab, which is closed when the test ends.
func NewCluster(t harness.T, o harness.ClusterOptions) *Cluster {
	t.Helper()
	lab, err := New()
	harness.Must(t, err)
	t.Cleanup(func() { harness.Must(t, lab.Close()) })
	c := &Cluster{Lab: lab, t: t, hosts: map[string]*Host{}}
	o.EachRedis, o.EachAgent = c.place("redis", 6379, o.EachRedis), c.place("agent", 26379, o.EachAgent)
	c.Cluster = harness.NewCluster(t, o)
	return c
}

// place puts each node on a new host. Ports differ too, to tell the logs apart:
// they end in the last number of the host's address.
func (c *Cluster) place(kind string, port int, then func(int, *harness.Options)) func(int, *harness.Options) {
	return func(i int, o *harness.Options) {
		h := c.AddHost(fmt.Sprint(kind, i))
		o.Host, o.Port, o.Prefix, o.Dial = h.IP, port/100*100+len(c.hosts)+1, h.Prefix(), c.Lab.Dial
		if then != nil {
			then(i, o)
		}
	}
}

// AddHost makes a host for a client or a helper.
func (c *Cluster) AddHost(name string) *Host {
	c.t.Helper()
	h, err := c.Lab.Add(name)
	harness.Must(c.t, err)
	c.hosts[h.IP] = h
	return h
}

// Hosts returns the hosts that the nodes run on.
func (c *Cluster) Hosts(nodes ...*harness.Node) []*Host {
	hosts := make([]*Host, len(nodes))
	for i, n := range nodes {
		hosts[i] = c.hosts[n.Host]
	}
	return hosts
}

// Break puts a fault in force and returns the function that heals it.
func (c *Cluster) Break(f *Fault) (heal func()) {
	c.t.Helper()
	harness.Must(c.t, c.Lab.Break(f))
	return func() { harness.Must(c.t, c.Lab.Heal(f)) }
}

// Isolate cuts the hosts off from all others, and returns the function that heals that.
func (c *Cluster) Isolate(hosts ...*Host) (heal func()) {
	c.t.Helper()
	return c.Break(Partition(hosts, c.Lab.Others(hosts...)))
}
