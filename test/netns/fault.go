//go:build netns

package netns

import (
	"fmt"
	"slices"
	"strings"
)

// Link is one direction between two hosts.
type Link struct{ From, To *Host }

// Fault drops packets on some links, silently, as a dead switch does.
type Fault struct {
	Links []Link
	// Percent is the share of packets dropped.
	Percent int
	// Above spares the packets of up to so many bytes, as a link with too small an MTU does.
	Above int
	// Port, if set, spares all but the packets to that TCP port, as a firewall does.
	Port int
}

// OneWay drops what the hosts in from send to those in to. Packets still flow back.
func OneWay(from, to []*Host) *Fault {
	f := &Fault{Percent: 100}
	for _, a := range from {
		for _, b := range to {
			if a != b {
				f.Links = append(f.Links, Link{From: a, To: b})
			}
		}
	}
	return f
}

// Partition parts two sets of hosts. A host in neither set reaches both, which
// makes the partition a partial one.
func Partition(a, b []*Host) *Fault { return Loss(a, b, 100) }

// Loss drops a random share of the packets between two sets of hosts, in both directions.
func Loss(a, b []*Host, percent int) *Fault {
	return &Fault{Links: append(OneWay(a, b).Links, OneWay(b, a).Links...), Percent: percent}
}

// Others returns every host but the given ones.
func (l *Lab) Others(hosts ...*Host) []*Host {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(l.hosts), func(h *Host) bool { return slices.Contains(hosts, h) })
}

// Break adds a fault to those in force. All its links break at one instant.
func (l *Lab) Break(f *Fault) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.faults = append(l.faults, f)
	return l.apply()
}

// Heal ends a fault and leaves the others in force.
func (l *Lab) Heal(f *Fault) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.faults = slices.DeleteFunc(l.faults, func(other *Fault) bool { return other == f })
	return l.apply()
}

// apply replaces the bridge's rules in one transaction.
func (l *Lab) apply() error {
	var script strings.Builder
	script.WriteString("add table bridge lab\n")
	script.WriteString("add chain bridge lab faults { type filter hook forward priority 0; }\n")
	script.WriteString("flush chain bridge lab faults\n")
	for _, f := range l.faults {
		port, chance := "", ""
		if f.Port != 0 {
			port = fmt.Sprint("tcp dport ", f.Port)
		}
		if f.Percent < 100 {
			chance = fmt.Sprintf("numgen random mod 100 < %d", f.Percent)
		}
		for _, link := range f.Links {
			fmt.Fprintf(&script, "add rule bridge lab faults ip saddr %s ip daddr %s meta length > %d %s %s drop\n", link.From.IP, link.To.IP, f.Above, port, chance)
		}
	}
	return run(script.String(), append(l.hub.Prefix(), "nft", "-f", "-")...)
}
