package sentinel

import (
	"cmp"
	"slices"
	"time"

	"sentineld/fsm"
)

const errNoSuchMaster = "ERR No such master with that name"

// onMaster adapts a handler whose first argument names a master.
func onMaster(run func(c *conn, m *fsm.Master, args []string)) func(*conn, []string) {
	return func(c *conn, args []string) {
		if m := c.s.backend.State().Master(args[0]); m == nil {
			c.fail(errNoSuchMaster)
		} else {
			run(c, m, args[1:])
		}
	}
}

// lookUp returns the master as a client is to be told of it, after any planned switch that is about to end.
// It closes the connection and reports false if this agent has fenced the master. That
// sends every client on to another sentinel; an error or an old address would not.
func (c *conn) lookUp(m *fsm.Master) (*fsm.Master, bool) {
	c.s.backend.AwaitSwitch(c.ctx, m.Name)
	if c.s.backend.Fenced(m.Name) {
		c.stop()
		return nil, false
	}
	return cmp.Or(c.s.backend.State().Master(m.Name), m), true
}

func (c *conn) masterAddr(args []string) {
	m := c.s.backend.State().Master(args[0])
	if m == nil {
		c.w.NullArray()
	} else if m, ok := c.lookUp(m); ok {
		addr := c.s.backend.Announce(m.Addr)
		c.w.Array(2)
		c.w.Bulk(addr.Host)
		c.w.BulkInt(int64(addr.Port))
	}
}

func (c *conn) master(m *fsm.Master, _ []string) {
	if m, ok := c.lookUp(m); ok {
		c.writeRecord(c.s.masterRecord(m, time.Now()))
	}
}

func (c *conn) masters([]string) {
	for m := range c.s.backend.State().Masters() {
		if _, ok := c.lookUp(m); !ok {
			return
		}
	}
	state := c.s.backend.State()
	c.w.Array(state.Len())
	for m := range state.Masters() {
		c.writeRecord(c.s.masterRecord(m, time.Now()))
	}
}

func (c *conn) replicas(m *fsm.Master, _ []string) {
	m, ok := c.lookUp(m)
	if !ok {
		return
	}
	var records []*record
	for _, r := range m.Replicas {
		if node := c.s.observe(m, r.Node); !node.Hidden && !m.Staged(r.Addr) {
			records = append(records, c.s.replicaRecord(m, r, node, time.Now()))
		}
	}
	c.writeRecords(records)
}

func (c *conn) sentinels(m *fsm.Master, _ []string) {
	var records []*record
	for _, other := range c.s.backend.Sentinels(m.Name) {
		records = append(records, c.s.sentinelRecord(m, other, time.Now()))
	}
	c.writeRecords(records)
}

func (c *conn) role([]string) {
	state := c.s.backend.State()
	c.w.Array(2)
	c.w.Bulk("sentinel")
	c.w.Array(state.Len())
	for m := range state.Masters() {
		c.w.Bulk(m.Name)
	}
}

func (c *conn) infoCache(names []string) {
	state := c.s.backend.State()
	names = slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(names))), func(name string) bool {
		return state.Master(name) == nil
	})
	c.w.Array(2 * len(names))
	for _, name := range names {
		m := state.Master(name)
		c.w.Bulk(name)
		c.w.Array(1 + len(m.Replicas))
		c.writeCachedInfo(m, m.Addr)
		for _, r := range m.Replicas {
			c.writeCachedInfo(m, r.Addr)
		}
	}
}

func (c *conn) writeCachedInfo(m *fsm.Master, addr fsm.Addr) {
	node := c.s.backend.Observe(m.Name, addr)
	c.w.Array(2)
	c.w.Int(age(time.Now(), node.InfoAt))
	if node.InfoAt.IsZero() {
		c.w.Null()
	} else {
		c.w.Bulk(node.Info)
	}
	c.flushIfLarge()
}

func (c *conn) checkQuorum(m *fsm.Master, _ []string) {
	const (
		noQuorum   = "Not enough available Sentinels to reach the specified quorum for this master"
		noMajority = "Not enough available Sentinels to reach the majority and authorize a failover"
	)
	usable, total := c.s.backend.Usable(m.Name)
	quorum, majority := usable >= m.Settings.Quorum, usable > total/2
	switch {
	case quorum && majority:
		if err := c.s.backend.CheckAuthority(c.ctx, m); err != nil {
			c.failf("NOQUORUM %d usable Sentinels. Nobody can authorize a failover: %v", usable, err)
			return
		}
		c.w.Simple("OK " + itoa(int64(usable)) + " usable Sentinels. Quorum and failover authorization can be reached")
	case majority:
		c.failf("NOQUORUM %d usable Sentinels. %s", usable, noQuorum)
	case quorum:
		c.failf("NOQUORUM %d usable Sentinels. %s", usable, noMajority)
	default:
		c.failf("NOQUORUM %d usable Sentinels. %s. %s", usable, noQuorum, noMajority)
	}
}
