package config

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"sentineld/fsm"
)

// maxProxies bounds the proxies' listeners.
const maxProxies = 256

// FailoverAllowance is what a proxy's hold must exceed down-after by, to ride through a crash.
const FailoverAllowance = time.Second

// Proxy holds the directives of the built-in proxies.
type Proxy struct {
	// Masters holds, by an address for net.Listen, the name whose master is served there.
	Masters map[string]string
	// Hold is how long a command may wait for a master.
	Hold       time.Duration
	MaxClients int
}

func (l *loader) proxyDirectives() map[string]directive {
	p := &l.config.Proxy
	return map[string]directive{
		"proxy":                   list("NAME=HOST:PORT...", l.addProxies),
		"proxy-hold-milliseconds": period("MILLISECONDS", &p.Hold, time.Millisecond, 100, 3600*1000),
		"proxy-maxclients":        number("COUNT", &p.MaxClients, 1, math.MaxInt32),
	}
}

// addProxies reads the form that the flag has.
func (l *loader) addProxies(args []string) error {
	for _, word := range commaSeparated(args) {
		at := strings.LastIndexByte(word, '=')
		if at < 0 {
			return fmt.Errorf("write NAME=HOST:PORT, such as mymaster=127.0.0.1:6380, not %.80q", word)
		}
		if err := l.addProxy([]string{word[:at], word[at+1:]}); err != nil {
			return err
		}
	}
	return nil
}

// addProxy lets an override take an address from the file.
func (l *loader) addProxy(args []string) error {
	name, masters := args[0], l.config.Proxy.Masters
	if err := fsm.CheckName(name); err != nil {
		return err
	}
	host, digits, err := net.SplitHostPort(args[1])
	if err != nil {
		return fmt.Errorf("write host:port, such as 127.0.0.1:6380, or :6380 for every address, not %.80q", args[1])
	}
	checked, err := nodeAddr(hostOrEvery(host), digits)
	if err != nil {
		return err
	}
	addr := net.JoinHostPort(host, strconv.Itoa(checked.Port))
	earlier := l.seen["proxy "+addr]
	switch other, taken := masters[addr]; {
	case taken && other != name && (l.at.line != 0 || earlier.line == 0):
		return fmt.Errorf("%s has given %s to %s already: choose another port", earlier, addr, other)
	case !taken && len(masters) == maxProxies:
		return fmt.Errorf("an agent may have %d proxies", maxProxies)
	}
	masters[addr], l.seen["proxy "+addr] = name, l.at
	return nil
}

func hostOrEvery(host string) string {
	if host == "" {
		return "::"
	}
	return host
}

// finishProxies only warns of a name that the file lacks, since the group may monitor it all the same.
func (l *loader) finishProxies() {
	c := l.config
	for _, addr := range slices.Sorted(maps.Keys(c.Proxy.Masters)) {
		name, at := c.Proxy.Masters[addr], l.seen["proxy "+addr]
		if strings.HasSuffix(addr, ":"+decimal(c.Port)) && len(c.Bind) > 0 && c.Bind[0].Host == "0.0.0.0" {
			l.failAt(at, errors.New("a proxy needs a port of its own, and this one is the agent's: choose another"))
		}
		if i := slices.IndexFunc(c.Masters, func(m Master) bool { return m.Name == name }); i >= 0 {
			if needed := c.Masters[i].Settings.DownAfter + FailoverAllowance; c.Proxy.Hold < needed {
				l.warn(at, fmt.Sprintf("proxy-hold-milliseconds is %d, so in a crash of %.80q the proxy's clients get errors before the failover: "+
					"set it to %d or more, or lower down-after-milliseconds", c.Proxy.Hold.Milliseconds(), name, needed.Milliseconds()))
			}
		}
		if _, known := l.masters[name]; known || len(l.order) == 0 {
			continue
		}
		fix := "its clients get errors until the group monitors it"
		if near := nearest(name, l.order); near != "" {
			fix = fmt.Sprintf("did you mean %q?", near)
		}
		l.warn(at, fmt.Sprintf(`no "sentinel monitor" line names %.80q, which has a proxy: %s`, name, fix))
	}
}

func (p Proxy) summary() (list []string) {
	for _, addr := range slices.Sorted(maps.Keys(p.Masters)) {
		list = append(list, p.Masters[addr]+" at "+addr)
	}
	return list
}
