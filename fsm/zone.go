package fsm

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

const (
	maxZoneLength = 63
	maxPlaces     = 3 * MaxMasters
)

// CheckZone refuses a name that could not be a Kubernetes label's value, which cloud zones all can.
func CheckZone(name string) error {
	isOdd := func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && !strings.ContainsRune("-_.", r)
	}
	if name == "" || len(name) > maxZoneLength || strings.ContainsFunc(name, isOdd) {
		return fmt.Errorf("%.70q is no name for a zone: use up to %d letters, digits, dots, dashes and underscores", name, maxZoneLength)
	}
	return nil
}

// Place puts the agent or the node at an address into a zone, or into none if that is empty.
type Place struct {
	Addr Addr   `json:"addr"`
	Zone string `json:"zone,omitempty"`
}

func (Place) kind() string { return "place" }
func (Place) format() int  { return 3 }

func (cmd Place) apply(c *change) error {
	if cmd.Zone != "" && CheckZone(cmd.Zone) != nil || cmd.Addr.IsZero() {
		return ErrInvalid.with("a place needs an address and a zone's name")
	}
	if c.Placed(cmd.Addr) == cmd.Zone {
		return nil
	}
	c.Places = slices.DeleteFunc(slices.Clone(c.Places), func(p Place) bool { return p.Addr == cmd.Addr })
	if cmd.Zone != "" {
		c.Places = appendBounded(c.Places, cmd, maxPlaces)
	}
	c.touchMasters(func(m *Master) bool { return m.Settings.UsesZones() })
	return nil
}

// touchMasters has the leader look at masters again, after a change that is not their own.
func (c *change) touchMasters(concerned func(*Master) bool) {
	for _, m := range slices.Collect(c.Masters()) {
		if concerned(m) {
			c.edit(m)
		}
	}
}

// Placed returns the zone that the agent or the node at addr was started with, or nothing.
func (s *State) Placed(addr Addr) string {
	if i := slices.IndexFunc(s.Places, func(p Place) bool { return p.Addr == addr }); i >= 0 {
		return s.Places[i].Zone
	}
	return ""
}

// UsesZones reports whether the nodes' zones decide anything.
func (s Settings) UsesZones() bool { return s.PreferZone != "" || s.SyncOtherZone }

// ZoneRank is a zone's place in prefer-zone. All that it does not name come after those that it does.
func (s Settings) ZoneRank(zone string) int {
	preferred := strings.Split(s.PreferZone, ",")
	if i := slices.Index(preferred, zone); i >= 0 && zone != "" {
		return i
	}
	return len(preferred)
}

// ZoneFor returns the zone of the first item in the setting "zones" that covers addr, or nothing.
func (s Settings) ZoneFor(addr Addr) string {
	ip, _ := netip.ParseAddr(addr.Host) // no network contains a name
	for item := range strings.SplitSeq(s.Zones, ",") {
		where, zone, _ := strings.Cut(item, "=")
		network, err := netip.ParsePrefix(where)
		if err == nil && network.Contains(ip) || strings.EqualFold(where, addr.Host) || strings.EqualFold(where, addr.String()) {
			return zone
		}
	}
	return ""
}

// setList assigns a list with commas between its items, which may be empty.
func setList(field *string, o Option, check func(item string) error) error {
	for item := range strings.SplitSeq(string(o.Value), ",") {
		if err := check(item); err != nil && o.Value != "" {
			return fmt.Errorf("%s: %w", o.Name, err)
		}
	}
	*field = string(o.Value)
	return nil
}

func checkZonesItem(item string) error {
	where, zone, found := strings.Cut(item, "=")
	_, notNetwork := netip.ParsePrefix(where)
	_, notAddr := ParseAddr(where)
	if !found || notNetwork != nil && notAddr != nil && CheckHost(where) != nil {
		return fmt.Errorf("%.70q is not of the form 10.0.1.0/24=a, HOST=a or HOST:PORT=a", item)
	}
	return CheckZone(zone)
}

// CheckHost refuses what is neither an IP address nor a host name.
func CheckHost(host string) error {
	_, notIP := netip.ParseAddr(host)
	if _, err := ParseAddr(Addr{Host: host, Port: 1}.String()); err != nil || notIP != nil && strings.ContainsAny(host, ":/") {
		return errors.New("a host is an IP address or a name, without a port")
	}
	return nil
}
