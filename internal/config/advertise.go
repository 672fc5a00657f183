package config

import (
	"cmp"
	"net/netip"

	"sentineld/fsm"
)

// Advertised returns the address at which peers and clients reach the agent. local holds
// its current settings, and seen is the source address of its own connections, if known.
func (c *Config) Advertised(local *Local, seen string) fsm.Addr {
	if !c.Advertise.IsZero() {
		return c.Advertise
	}
	addr := fsm.Addr{Host: local.AnnounceIP, Port: cmp.Or(local.AnnouncePort, c.PeerPort())}
	if addr.Host == "" {
		addr.Host = ownHost(c.Bind, seen)
	}
	if canonical, err := fsm.NewAddr(addr.Host, addr.Port); err == nil {
		return canonical
	}
	return addr
}

// ownHost picks, from the addresses that the agent listens on, the one that
// others are likeliest to reach.
func ownHost(binds []Bind, seen string) string {
	source, _ := netip.ParseAddr(seen)
	var listensOnSource bool
	var routable, loopback string
	for _, bind := range binds {
		switch ip, err := netip.ParseAddr(bind.Host); {
		case err == nil && ip.IsUnspecified():
			listensOnSource = listensOnSource || source.IsValid() && ip.Is4() == source.Is4()
		case err == nil && ip.IsLoopback() || bind.Host == "localhost":
			loopback = cmp.Or(loopback, bind.Host)
		default:
			listensOnSource = listensOnSource || ip == source && source.IsValid()
			routable = cmp.Or(routable, bind.Host)
		}
	}
	if listensOnSource && !source.IsLoopback() {
		return seen
	}
	if !listensOnSource {
		seen = ""
	}
	return cmp.Or(routable, loopback, seen, "127.0.0.1")
}
