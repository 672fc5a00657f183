package history

import (
	"slices"
	"time"

	"sentineld/internal/serve/api"
)

const (
	// lingering is how long an agent may still miss a node after a fault has
	// ended: TCP has to retransmit or reconnect, and a ping has to come round.
	lingering = 3 * time.Second
	// inFlight allows for a ping that was sent just before a fault began.
	inFlight = 150 * time.Millisecond
)

// agents lists the hosts that an agent ever ran on.
func (h *History) agents() []string {
	var hosts []string
	for _, s := range h.Sessions {
		if !slices.Contains(hosts, s.Host) {
			hosts = append(hosts, s.Host)
		}
	}
	return hosts
}

// hadMajority requires an instant between the authorization and the switch at
// which some agent could exchange packets with a majority. The campaign removes
// one member at a time, which never lowers the majority of an odd group.
func (c *checker) hadMajority(f api.Failover) {
	from, authorized := stepTime(f, "authorized")
	to, switched := stepTime(f, "switched")
	if !authorized || !switched {
		return
	}
	span := Span{From: from, To: to}
	// A majority can only appear when a fault ends.
	instants := []time.Time{from, to}
	for _, o := range c.Outages {
		instants = append(instants, o.To)
	}
	for _, cut := range c.Cuts {
		instants = append(instants, cut.To)
	}
	if !slices.ContainsFunc(instants, func(t time.Time) bool { return span.holds(t) && c.majorityAt(t) }) {
		c.report(Majority, to, "epoch %d switched to %s while no agent could reach a majority", f.Epoch, f.To)
	}
}

func (c *checker) majorityAt(t time.Time) bool {
	// A fault is recorded from before it is injected until after it is lifted.
	certain := func(s Span) bool { return s.widen(-inFlight).holds(t) }
	running := slices.DeleteFunc(c.agents(), func(host string) bool {
		return slices.ContainsFunc(c.Outages, func(o Outage) bool { return o.Host == host && o.State != Leaving && certain(o.Span) })
	})
	for _, leader := range running {
		reached := 0
		for _, peer := range running {
			if !slices.ContainsFunc(c.Cuts, func(cut Cut) bool { return cut.Percent == 100 && cut.joins(leader, peer) && certain(cut.Span) }) {
				reached++
			}
		}
		if reached > c.GroupSize/2 {
			return true
		}
	}
	return false
}

func (c Cut) joins(a, b string) bool {
	return c.Sender == a && c.Receiver == b || c.Sender == b && c.Receiver == a
}

// hadWitnesses requires a quorum of voters for whom the master had really
// failed, by the campaign's own record, when an automatic failover was authorized.
func (c *checker) hadWitnesses(f api.Failover) {
	at, ok := stepTime(f, "authorized")
	if !ok || !automatic(f.Cause) {
		return
	}
	master := HostOf(f.From)
	var witnesses []string
	for _, s := range c.Sessions {
		if slices.Contains(f.Votes, s.ID) && !slices.Contains(witnesses, s.Host) &&
			(c.unreachable(s.Host, master, at) || c.wasReplica(master, at) || (f.Cause == "data-loss" || c.UnderRun) && c.restartedAsMaster(master, at)) {
			witnesses = append(witnesses, s.Host)
		}
	}
	if len(witnesses) < c.Quorum {
		c.report(Witnesses, at, "epoch %d (%s) had %d votes, and %s had failed only for %v", f.Epoch, f.Cause, len(f.Votes), master, witnesses)
	}
}

// unreachable reports whether faults had kept the node from the agent for down-after, up to shortly before t.
func (c *checker) unreachable(agent, node string, t time.Time) bool {
	var faults []Span
	for _, o := range c.Outages {
		// A short freeze leaves the connection as it was, and nothing lingers.
		if o.Host == node && (o.State == Dead || o.To.Sub(o.From) > c.DownAfter/2) {
			faults = append(faults, o.Span)
		}
	}
	for _, cut := range c.Cuts {
		if cut.joins(agent, node) {
			faults = append(faults, cut.Span)
		}
	}
	slices.SortFunc(faults, func(a, b Span) int { return b.To.Compare(a.To) })
	since := t
	for _, f := range faults {
		if f.From.Before(since) && f.To.Add(lingering).After(since) {
			since = f.From
		}
	}
	return t.Sub(since) >= c.DownAfter-inFlight
}

// wasReplica reports whether the node called itself a replica shortly before
// t, although it had been named master for a while.
func (c *checker) wasReplica(node string, t time.Time) bool {
	_, named := c.masterAt(t)
	from := t.Add(-lingering)
	if settled := named.Add(c.DownAfter / 2); settled.After(from) {
		from = settled
	}
	replica := false
	for _, r := range c.Roles {
		if r.Node == node && r.At.Before(t) {
			replica = r.Follows != "" || replica && r.At.After(from)
		}
	}
	return replica
}

func (c *checker) restartedAsMaster(node string, t time.Time) bool {
	_, named := c.masterAt(t)
	return c.restarted(node, Span{From: named.Add(-lingering), To: t})
}

// promotionsAuthorized requires a committed reason for each replica that turned
// master: a failover under way had chosen it, or it was the named master.
func (c *checker) promotionsAuthorized() {
	last := map[string]Role{}
	for _, r := range c.Roles {
		before := last[r.Node]
		last[r.Node] = r
		if before.Follows == "" || r.Follows != "" || before.RunID != r.RunID {
			continue
		}
		named, _ := c.masterAt(r.At)
		chosen := slices.ContainsFunc(c.Failovers, func(f api.Failover) bool {
			from, selected := stepTime(f, "selected")
			to := f.Steps[len(f.Steps)-1].Time.Add(lingering)
			return selected && HostOf(f.To) == r.Node && !r.At.Before(from) && (f.Outcome == api.OutcomeRunning || r.At.Before(to))
		})
		if named != r.Node && !chosen {
			c.report(Authorized, r.At, "%s turned master, and no failover under way had chosen it", r.Node)
		}
	}
}
