package history

import (
	"fmt"
	"net"
	"slices"
	"time"

	"sentineld/internal/serve/api"
)

// Rule names a promise.
type Rule string

// The rules. docs/testing.md states each in full.
const (
	OneMasterPerEpoch Rule = "one-master-per-epoch"
	EpochsRise        Rule = "epochs-rise"
	OneAnnouncement   Rule = "one-announcement"
	Majority          Rule = "majority"
	Witnesses         Rule = "witnesses"
	Authorized        Rule = "authorized-promotion"
	Recovery          Rule = "recovery"
	ConfirmedWrites   Rule = "confirmed-writes"
	PlannedWrites     Rule = "planned-writes"
	ProxiedWrites     Rule = "proxied-writes"
	DurableWrites     Rule = "durable-writes"
	Linearizable      Rule = "linearizable"
	WritesResume      Rule = "writes-resume"
)

// Violation is a broken promise.
type Violation struct {
	Rule   Rule
	At     time.Time
	Detail string
}

func (v Violation) String() string {
	return fmt.Sprintf("%s %s: %s", v.At.Format("15:04:05.000"), v.Rule, v.Detail)
}

// Check returns every violation in h, oldest first.
func Check(h *History) []Violation {
	c := checker{History: h}
	c.oneMasterPerEpoch()
	c.epochsRise()
	for _, s := range h.Sessions {
		c.announcedAtMostOnce(s)
		c.announcedAtLeastOnce(s)
	}
	for _, f := range h.Failovers {
		c.hadMajority(f)
		c.hadWitnesses(f)
	}
	c.promotionsAuthorized()
	for _, r := range h.Rounds {
		c.recovered(r)
		c.keptWrites(r)
		c.proxiedWrites(r)
		c.keptPromise(r)
	}
	slices.SortStableFunc(c.found, func(a, b Violation) int { return a.At.Compare(b.At) })
	return c.found
}

type checker struct {
	*History
	found []Violation
}

func (c *checker) report(rule Rule, at time.Time, format string, args ...any) {
	c.found = append(c.found, Violation{Rule: rule, At: at, Detail: fmt.Sprintf(format, args...)})
}

// Switch is a failover that named a new master.
type Switch struct {
	At       time.Time
	From, To string
	Epoch    uint64
	Cause    string
}

// Switches returns the failovers that named a new master, in order.
func (h *History) Switches() []Switch {
	var switches []Switch
	for _, f := range h.Failovers {
		if at, ok := stepTime(f, "switched"); ok {
			switches = append(switches, Switch{At: at, From: HostOf(f.From), To: HostOf(f.To), Epoch: f.Epoch, Cause: f.Cause})
		}
	}
	return switches
}

// masterAt returns the master that the group had named at t, and since when.
func (h *History) masterAt(t time.Time) (master string, since time.Time) {
	master = h.Nodes[0]
	for _, s := range h.Switches() {
		if s.At.Before(t) {
			master, since = s.To, s.At
		}
	}
	return master, since
}

// restarted reports whether the host's process was dead at some time in span.
func (h *History) restarted(host string, span Span) bool {
	return slices.ContainsFunc(h.Outages, func(o Outage) bool {
		return o.Host == host && (o.State == Dead || o.State == Leaving) && o.overlaps(span)
	})
}

func stepTime(f api.Failover, name string) (time.Time, bool) {
	for _, step := range f.Steps {
		if step.Name == name {
			return step.Time, true
		}
	}
	return time.Time{}, false
}

// automatic reports whether the group decided on a failover by its votes.
func automatic(cause string) bool { return cause != "manual" && cause != "adopted" }

// HostOf returns the host of host:port.
func HostOf(addr string) string {
	host, _, _ := net.SplitHostPort(addr)
	return host
}
