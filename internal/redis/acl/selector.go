package acl

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"sentineld/internal/redis/glob"
)

// refusal is why a rule is bad, in Redis's words.
type refusal string

func (r refusal) Error() string { return string(r) }

const (
	unknownName refusal = "Unknown command or category name in ACL"
	badSyntax   refusal = "Syntax error"
	badDatabase refusal = "The provided database ID is out of range"
	afterKeys   refusal = "Adding a pattern after the * pattern (or the 'allkeys' flag) is not valid and does not have any effect. " +
		"Try 'resetkeys' to start with an empty list of patterns"
	afterChannels refusal = "Adding a pattern after the * pattern (or the 'allchannels' flag) is not valid and does not have any effect. " +
		"Try 'resetchannels' to start with an empty list of channels"
)

// Selector is one set of rights. A single selector must allow all of a request.
type Selector struct {
	// commands holds rules such as "+@admin" and "-client|kill", from the last
	// "+@all" or "-@all" on. The last one that covers a command decides.
	commands []string
	allowed  [len(catalogue)]bool
	// keys is kept only to be shown: a sentinel has none.
	keys     []string
	channels []string
}

func newSelector(allChannels bool) Selector {
	s := Selector{commands: []string{"-@all"}}
	if allChannels {
		s.channels = []string{"*"}
	}
	return s
}

// apply takes one rule. It never writes to a list that another selector may share.
func (s *Selector) apply(rule string) error {
	if rule == "" || hasSpace(rule) {
		return badSyntax
	}
	switch lower := strings.ToLower(rule); {
	case lower == "allkeys" || rule == "~*":
		s.keys = []string{"~*"}
	case lower == "resetkeys":
		s.keys = nil
	case lower == "allchannels" || rule == "&*":
		s.channels = []string{"*"}
	case lower == "resetchannels":
		s.channels = nil
	case lower == "allcommands" || lower == "+@all":
		s.commands = []string{"+@all"}
	case lower == "nocommands" || lower == "-@all":
		s.commands = []string{"-@all"}
	case lower == "alldbs" || lower == "resetdbs":
	case strings.HasPrefix(lower, "db="):
		return checkDatabases(rule[len("db="):])
	case rule[0] == '~' || rule[0] == '%':
		return s.addKeys(rule)
	case rule[0] == '&':
		if slices.Contains(s.channels, "*") {
			return afterChannels
		}
		s.channels = with(s.channels, rule[1:])
	case rule[0] == '+' || rule[0] == '-':
		return s.addCommands(lower)
	default:
		return badSyntax
	}
	return nil
}

// checkDatabases reads Valkey's list of databases. A sentinel has none, so no rule about them is kept.
func checkDatabases(list string) error {
	for word := range strings.SplitSeq(list, ",") {
		id, err := strconv.ParseInt(word, 10, 64)
		if err != nil {
			return badSyntax
		}
		if id < 0 || id > math.MaxInt32 {
			return badDatabase
		}
	}
	return nil
}

func (s *Selector) addKeys(rule string) error {
	access, pattern, found := strings.Cut(rule, "~")
	access = strings.ToUpper(access)
	switch {
	case slices.Contains(s.keys, "~*"):
		return afterKeys
	case !found || !slices.Contains([]string{"", "%R", "%W", "%RW", "%WR"}, access):
		return badSyntax
	case access == "%R" || access == "%W":
		s.keys = with(s.keys, access+"~"+pattern)
	case pattern == "*":
		s.keys = []string{"~*"}
	default:
		s.keys = with(s.keys, "~"+pattern)
	}
	return nil
}

func (s *Selector) addCommands(rule string) error {
	target := rule[1:]
	_, known := Lookup(target)
	if category, ok := strings.CutPrefix(target, "@"); ok {
		known = slices.Contains(Categories(), category) || category == arrayCategory
	} else if !known && rule[0] == '+' {
		known = isCommandWithFirstArg(target)
	}
	if !known {
		return unknownName
	}
	others := slices.DeleteFunc(slices.Clone(s.commands), func(old string) bool { return old[1:] == target })
	s.commands = append(others, rule)
	return nil
}

// isCommandWithFirstArg recognises the form "info|server", which allows a plain command with that first argument.
func isCommandWithFirstArg(target string) bool {
	name, first, _ := strings.Cut(target, "|")
	c, ok := Lookup(name)
	oneArg := first != "" && !strings.Contains(first, "|")
	return ok && oneArg && !c.hasSubcommands()
}

// decidingRule returns the index of the last rule that covers c.
func (s *Selector) decidingRule(c Command) int {
	name := c.String()
	parent, _, _ := strings.Cut(name, "|")
	if older := catalogue[c].redisName; older != "" && !slices.ContainsFunc(s.commands, func(rule string) bool { return rule[1:] == name }) {
		name = older
	}
	for i, rule := range slices.Backward(s.commands) {
		category, isCategory := strings.CutPrefix(rule[1:], "@")
		namesCommand := rule[1:] == name || rule[1:] == parent
		if namesCommand || isCategory && c.In(category) {
			return i
		}
	}
	return 0
}

// compile fills allowed from the rules.
func (s *Selector) compile() {
	isAdmin := true
	for name := range strings.FieldsSeq(adminCommands) {
		c, _ := Lookup(name)
		isAdmin = isAdmin && s.commands[s.decidingRule(c)][0] == '+'
	}
	for c := range Commands() {
		rule := s.commands[s.decidingRule(c)]
		ruleSuffices := isAdmin || !catalogue[c].changesGroup || rule[1:] == c.String()
		s.allowed[c] = c.Open() || rule[0] == '+' && ruleSuffices
	}
}

func (s *Selector) allows(c Command, args []string) bool {
	if s.allowed[c] {
		return true
	}
	return len(args) > 0 && !c.hasSubcommands() &&
		slices.Contains(s.commands[s.decidingRule(c):], "+"+c.String()+"|"+strings.ToLower(args[0]))
}

// allowsChannel reports whether the selector covers a channel. A pattern is covered
// only by the very same pattern, or by all channels.
func (s *Selector) allowsChannel(name string, isPattern bool) bool {
	return slices.ContainsFunc(s.channels, func(allowed string) bool {
		if isPattern {
			return allowed == "*" || allowed == name
		}
		return allowed == "*" || glob.Match(allowed, name)
	})
}

// Commands returns the command rules as one string.
func (s *Selector) Commands() string { return strings.Join(s.commands, " ") }

// Keys returns the key rules as one string.
func (s *Selector) Keys() string { return strings.Join(s.keys, " ") }

// Channels returns the channel rules as one string.
func (s *Selector) Channels() string { return strings.Join(prefixed("&", s.channels), " ") }

func (s *Selector) rules() []string {
	reset := []string{"resetchannels"}
	if slices.Contains(s.channels, "*") {
		reset = nil
	}
	return slices.Concat(s.keys, reset, prefixed("&", s.channels), s.commands)
}

func prefixed(prefix string, list []string) []string {
	out := make([]string, len(list))
	for i, item := range list {
		out[i] = prefix + item
	}
	return out
}

// with returns a list that holds item, and leaves the given one alone.
func with(list []string, item string) []string {
	if slices.Contains(list, item) {
		return list
	}
	return append(slices.Clip(list), item)
}

func hasSpace(s string) bool { return strings.ContainsAny(s, " \t\r\n\v\f\x00") }
