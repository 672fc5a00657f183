// Package bypass finds the clients that write to a master without a proxy, and so
// without the promise of sync-replicas. Of the project it may import fsm.
package bypass

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"sentineld/fsm"
)

// keptFor is how long a result is given again. CLIENT LIST keeps Redis busy.
const keptFor = 10 * time.Second

// Finder is safe for concurrent use.
type Finder struct {
	// List returns the master's reply to CLIENT LIST.
	List func(context.Context, *fsm.Master) (string, error)
	// ProxyPorts returns the ports from which all of the group's proxies are connected to the master.
	// Ports tell their connections apart even where NAT has changed the address.
	ProxyPorts func(ctx context.Context, master string) ([]int, error)
	// Writes reports whether a command, as CLIENT LIST names it, may change data.
	Writes func(command string) bool

	mu    sync.Mutex
	found map[string]result
}

type result struct {
	at    time.Time
	hosts []string
}

// Hosts returns the hosts of the clients whose last command was a write. It returns none if that cannot be told.
func (f *Finder) Hosts(ctx context.Context, m *fsm.Master) []string {
	f.mu.Lock()
	last := f.found[m.Name]
	due := time.Since(last.at) >= keptFor
	if due {
		f.keep(m.Name, last.hosts) // so that other callers do not ask too
	}
	f.mu.Unlock()
	if !due {
		return last.hosts
	}
	hosts := f.find(ctx, m)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.keep(m.Name, hosts)
	return hosts
}

func (f *Finder) keep(master string, hosts []string) {
	if f.found == nil {
		f.found = map[string]result{}
	}
	for name, old := range f.found {
		if time.Since(old.at) >= keptFor {
			delete(f.found, name)
		}
	}
	f.found[master] = result{time.Now(), hosts}
}

// find asks the proxies before and after Redis, since they open and close connections meanwhile.
func (f *Finder) find(ctx context.Context, m *fsm.Master) []string {
	before, err := f.ProxyPorts(ctx, m.Name)
	if err != nil {
		return nil
	}
	list, err := f.List(ctx, m)
	if err != nil {
		return nil
	}
	after, err := f.ProxyPorts(ctx, m.Name)
	if err != nil {
		return nil
	}
	proxied := slices.Sorted(slices.Values(slices.Concat(before, after)))
	var hosts []string
	for line := range strings.Lines(list) {
		addr, name := field(line, "addr"), field(line, "name")
		at := max(strings.LastIndexByte(addr, ':'), 0)
		port, _ := strconv.Atoi(strings.TrimPrefix(addr[at:], ":"))
		_, isProxy := slices.BinarySearch(proxied, port)
		isWatcher := strings.HasPrefix(name, "sentinel-") || strings.HasPrefix(name, "sentineld-")
		if !isProxy && !isWatcher && f.Writes(field(line, "cmd")) {
			hosts = append(hosts, addr[:at])
		}
	}
	slices.Sort(hosts)
	return slices.Compact(hosts)
}

// field reads one of CLIENT LIST, whose values hold no spaces.
func field(line, name string) string {
	_, rest, _ := strings.Cut(line, " "+name+"=")
	value, _, _ := strings.Cut(rest, " ")
	return strings.TrimSpace(value)
}
