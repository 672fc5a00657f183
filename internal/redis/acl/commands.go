package acl

import (
	"iter"
	"slices"
	"strings"
)

// Command is a command or subcommand that rules can name.
type Command uint8

type entry struct {
	name       string
	categories string
	// open commands need no right, and no log-in.
	open bool
	// changesGroup marks a command that Redis lacks, so rules written for Redis cannot have denied it.
	// A user gets it only from a rule that names it, or by having all of adminCommands too.
	changesGroup bool
	// redisName is Redis's name for a command that Valkey has renamed. Unless a rule
	// names the new command, the rules for the old one apply to it.
	redisName string
}

const (
	admin     = "admin slow dangerous"
	connAdmin = admin + " connection"
	connSlow  = "slow connection"
	connFast  = "fast connection"

	adminCommands = "sentinel|monitor sentinel|set sentinel|remove sentinel|failover"
	categoryNames = "keyspace read write set sortedset list hash string bitmap hyperloglog geo stream " +
		"pubsub admin fast slow blocking dangerous connection transaction scripting"
	// arrayCategory came with Redis 8, and is empty in a sentinel. Rules may name it.
	arrayCategory = "array"
)

// catalogue is indexed by Command and never changes.
var catalogue = [...]entry{
	{name: "acl", categories: "slow"},
	{name: "acl|cat", categories: "slow"},
	{name: "acl|deluser", categories: admin},
	{name: "acl|dryrun", categories: admin},
	{name: "acl|genpass", categories: "slow"},
	{name: "acl|getuser", categories: admin},
	{name: "acl|help", categories: "slow"},
	{name: "acl|list", categories: admin},
	{name: "acl|load", categories: admin},
	{name: "acl|log", categories: admin},
	{name: "acl|save", categories: admin},
	{name: "acl|setuser", categories: admin},
	{name: "acl|users", categories: admin},
	{name: "acl|whoami", categories: "slow"},
	{name: "auth", categories: connFast, open: true},
	{name: "client", categories: "slow"},
	{name: "client|caching", categories: connSlow},
	{name: "client|getname", categories: connSlow},
	{name: "client|getredir", categories: connSlow},
	{name: "client|help", categories: connSlow},
	{name: "client|id", categories: connSlow},
	{name: "client|info", categories: connSlow},
	{name: "client|kill", categories: connAdmin},
	{name: "client|list", categories: connAdmin},
	{name: "client|no-evict", categories: connAdmin},
	{name: "client|pause", categories: connAdmin},
	{name: "client|reply", categories: connSlow},
	{name: "client|setinfo", categories: connSlow},
	{name: "client|setname", categories: connSlow},
	{name: "client|tracking", categories: connSlow},
	{name: "client|trackinginfo", categories: connSlow},
	{name: "client|unblock", categories: connAdmin},
	{name: "client|unpause", categories: connAdmin},
	{name: "command", categories: connSlow},
	{name: "command|count", categories: connSlow},
	{name: "command|docs", categories: connSlow},
	{name: "command|getkeys", categories: connSlow},
	{name: "command|getkeysandflags", categories: connSlow},
	{name: "command|help", categories: connSlow},
	{name: "command|info", categories: connSlow},
	{name: "command|list", categories: connSlow},
	{name: "hello", categories: connFast, open: true},
	{name: "info", categories: "slow dangerous"},
	{name: "ping", categories: connFast},
	{name: "psubscribe", categories: "pubsub slow"},
	{name: "publish", categories: "pubsub fast"},
	{name: "punsubscribe", categories: "pubsub slow"},
	{name: "quit", categories: connFast, open: true},
	{name: "role", categories: "admin fast dangerous"},
	{name: "sentinel", categories: admin},
	{name: "sentinel|backup", categories: admin, changesGroup: true},
	{name: "sentinel|ckquorum", categories: admin},
	{name: "sentinel|config", categories: admin},
	{name: "sentinel|debug", categories: admin},
	{name: "sentinel|diff", categories: admin},
	{name: "sentinel|drain", categories: admin, changesGroup: true},
	{name: "sentinel|dry-run", categories: admin},
	{name: "sentinel|failover", categories: admin},
	{name: "sentinel|flushconfig", categories: admin},
	{name: "sentinel|forget", categories: admin, changesGroup: true},
	{name: "sentinel|get-master-addr-by-name", categories: admin},
	{name: "sentinel|get-primary-addr-by-name", categories: admin, redisName: "sentinel|get-master-addr-by-name"},
	{name: "sentinel|help", categories: "slow"},
	{name: "sentinel|history", categories: admin},
	{name: "sentinel|info-cache", categories: admin},
	{name: "sentinel|is-master-down-by-addr", categories: admin},
	{name: "sentinel|is-primary-down-by-addr", categories: admin, redisName: "sentinel|is-master-down-by-addr"},
	{name: "sentinel|leave", categories: admin, changesGroup: true},
	{name: "sentinel|master", categories: admin},
	{name: "sentinel|masters", categories: admin},
	{name: "sentinel|members", categories: admin},
	{name: "sentinel|monitor", categories: admin},
	{name: "sentinel|myid", categories: admin},
	{name: "sentinel|node", categories: admin, changesGroup: true},
	{name: "sentinel|pause", categories: admin, changesGroup: true},
	{name: "sentinel|peer", categories: admin, changesGroup: true},
	{name: "sentinel|pending-scripts", categories: admin},
	{name: "sentinel|place", categories: admin, changesGroup: true},
	{name: "sentinel|primaries", categories: admin, redisName: "sentinel|masters"},
	{name: "sentinel|primary", categories: admin, redisName: "sentinel|master"},
	{name: "sentinel|remove", categories: admin},
	{name: "sentinel|remove-member", categories: admin, changesGroup: true},
	{name: "sentinel|replicas", categories: admin},
	{name: "sentinel|reset", categories: admin},
	{name: "sentinel|restore", categories: admin, changesGroup: true},
	{name: "sentinel|resume", categories: admin, changesGroup: true},
	{name: "sentinel|sentinels", categories: admin},
	{name: "sentinel|set", categories: admin},
	{name: "sentinel|simulate-failure", categories: admin},
	{name: "sentinel|slaves", categories: admin},
	{name: "sentinel|status", categories: admin},
	{name: "sentinel|transfer-leader", categories: admin, changesGroup: true},
	{name: "sentinel|undrain", categories: admin, changesGroup: true},
	{name: "shutdown", categories: admin},
	{name: "subscribe", categories: "pubsub slow"},
	{name: "unsubscribe", categories: "pubsub slow"},
}

// Lookup finds a command by its lower-case name, such as "ping" or "sentinel|set".
func Lookup(name string) (Command, bool) {
	for c := range Commands() {
		if c.String() == name {
			return c, true
		}
	}
	return 0, false
}

// Commands yields every command and subcommand.
func Commands() iter.Seq[Command] {
	return func(yield func(Command) bool) {
		for i := range catalogue {
			if !yield(Command(i)) {
				return
			}
		}
	}
}

// Categories returns the names of Redis's categories, many of which are empty in a sentinel.
func Categories() []string { return strings.Fields(categoryNames) }

// String returns the name that Lookup takes.
func (c Command) String() string { return catalogue[c].name }

// Categories returns the categories that the command is in.
func (c Command) Categories() []string { return strings.Fields(catalogue[c].categories) }

// In reports whether the command is in a category.
func (c Command) In(category string) bool { return slices.Contains(c.Categories(), category) }

// Open reports whether anyone may run the command, even before logging in.
func (c Command) Open() bool { return catalogue[c].open }

func (c Command) hasSubcommands() bool {
	_, ok := Lookup(c.String() + "|help")
	return ok
}
