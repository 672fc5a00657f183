package sentinel

import (
	"cmp"
	"net"
	"slices"
	"strings"
)

const filterUsage = "[ID <id> ...] [TYPE|USER|ADDR|LADDR|IP|NAME|FLAGS|LIB-NAME|LIB-VER|DB|CAPA <value>] " +
	"[NOT-<one of those> <value>] [MAXAGE|IDLE <seconds>] [SKIPME YES|NO]"

// clientFilter chooses clients for CLIENT LIST and CLIENT KILL.
type clientFilter func(*conn) bool

func noClient(*conn) bool { return false }

// clientsWhere returns the clients that pass every filter, oldest first.
func (s *Server) clientsWhere(filters ...clientFilter) []*conn {
	list := slices.DeleteFunc(s.clients.served(), func(c *conn) bool {
		return slices.ContainsFunc(filters, func(passes clientFilter) bool { return !passes(c) })
	})
	slices.SortFunc(list, func(a, b *conn) int { return cmp.Compare(a.id, b.id) })
	return list
}

// filters reads the options of CLIENT LIST or CLIENT KILL, or replies with a refusal.
// As in Redis, an option that is repeated counts for its last value.
func (c *conn) filters(args []string, skipMe bool) (filters []clientFilter, ok bool) {
	byOption := map[string]clientFilter{}
	for len(args) > 0 {
		if len(args) == 1 {
			c.fail(errSyntax)
			return nil, false
		}
		option, value, used := strings.ToLower(args[0]), args[1], 2
		positive, negated := strings.CutPrefix(option, "not-")
		var filter clientFilter
		switch answer := strings.ToLower(value); {
		case option == "skipme" && (answer == "yes" || answer == "no"):
			skipMe, args = answer == "yes", args[used:]
			continue
		case option == "maxage" || option == "idle":
			filter = c.timeFilter(option, value)
		case positive == "id":
			for used < len(args) && isInteger(args[used]) {
				used++
			}
			filter = c.idFilter(args[1:used])
		default:
			filter = c.valueFilter(positive, value)
		}
		if filter == nil {
			return nil, false
		}
		byOption[option], args = func(other *conn) bool { return filter(other) != negated }, args[used:]
	}
	for _, filter := range byOption {
		filters = append(filters, filter)
	}
	return append(filters, func(other *conn) bool { return other != c || !skipMe }), true
}

func isInteger(word string) bool {
	_, ok := parseInteger(word)
	return ok
}

// idFilter, like the other makers of filters, returns nil after it has replied with a refusal.
func (c *conn) idFilter(words []string) clientFilter {
	ids := map[int64]bool{}
	for _, word := range words {
		id, ok := parseInteger(word)
		if !ok || id < 1 {
			c.fail("ERR client-id should be greater than 0")
			return nil
		}
		ids[id] = true
	}
	return func(other *conn) bool { return ids[other.id] }
}

func (c *conn) timeFilter(option, value string) clientFilter {
	seconds, ok := c.integer(value, "ERR "+option+" is not an integer or out of range")
	switch {
	case !ok:
		return nil
	case seconds < 1:
		c.failf("ERR %s should be greater than 0", option)
		return nil
	case option == "idle":
		return func(other *conn) bool { return other.idleSeconds() >= seconds }
	}
	return func(other *conn) bool { return other.ageSeconds() >= seconds }
}

func (c *conn) valueFilter(option, value string) clientFilter {
	switch option {
	case "addr":
		return func(other *conn) bool { return other.addr() == value }
	case "laddr":
		return func(other *conn) bool { return other.localAddr() == value }
	case "ip":
		return func(other *conn) bool {
			host, _, err := net.SplitHostPort(other.addr())
			return err == nil && host == value
		}
	case "name":
		return func(other *conn) bool { return value != "" && other.copyProfile().name == value }
	case "lib-name":
		return func(other *conn) bool { return value != "" && other.copyProfile().libName == value }
	case "lib-ver":
		return func(other *conn) bool { return value != "" && other.copyProfile().libVersion == value }
	case "user":
		if c.users.Get(value) != nil {
			return func(other *conn) bool { return other.copyProfile().user == value }
		}
		c.failf("ERR No such user '%s'", echo(value))
	case "type":
		return c.typeFilter(value)
	case "flags":
		const valkeyFlags = "OSMPxbtRBdcuAUreTIiEN"
		if strings.Trim(value, valkeyFlags) == "" {
			return func(other *conn) bool { return strings.Trim(value, other.flags(other.copyProfile())) == "" }
		}
		c.failf("ERR Unknown flags found in the provided filter: %s", echo(value))
	case "capa":
		if strings.Trim(value, "r") == "" {
			return noClient
		}
		c.failf("ERR Unknown capa found in the provided filter: %s", echo(value))
	case "db":
		return c.databaseFilter(value)
	default:
		c.fail(errSyntax)
	}
	return nil
}

func (c *conn) typeFilter(value string) clientFilter {
	switch kind := strings.ToLower(value); kind {
	case "normal", "pubsub":
		return func(other *conn) bool { return other.subscribed() == (kind == "pubsub") }
	case "master", "primary", "slave", "replica":
		return noClient
	}
	c.failf("ERR Unknown client type '%s'", echo(value))
	return nil
}

// databaseFilter counts every client as one of database 0.
func (c *conn) databaseFilter(value string) clientFilter {
	db, ok := c.integer(value, "ERR DB is not an integer or out of range")
	if !ok {
		return nil
	}
	if db < 0 || db > 15 {
		c.fail("ERR DB number should be between 0 and 15")
		return nil
	}
	return func(*conn) bool { return db == 0 }
}

func (c *conn) clientList(args []string) {
	if len(args) == 2 && strings.EqualFold(args[0], "id") && !isInteger(args[1]) {
		c.fail("ERR Invalid client ID")
		return
	}
	filters, ok := c.filters(args, false)
	if !ok {
		return
	}
	var text strings.Builder
	for _, other := range c.s.clientsWhere(filters...) {
		text.WriteString(other.infoLine() + "\n")
	}
	c.w.Text(text.String())
}

func (c *conn) clientKill(args []string) {
	if len(args) > 1 {
		if filters, ok := c.filters(args, true); ok {
			c.w.Int(int64(c.s.kill(filters...)))
		}
	} else if c.s.kill(c.valueFilter("addr", args[0])) == 0 {
		c.fail("ERR No such client")
	} else {
		c.ok()
	}
}

func (s *Server) kill(filters ...clientFilter) int {
	victims := s.clientsWhere(filters...)
	for _, c := range victims {
		c.stop()
	}
	return len(victims)
}
