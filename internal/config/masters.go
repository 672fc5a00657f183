package config

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"sentineld/fsm"
)

// masterLine is a line about a master, kept until every "monitor" line is known.
type masterLine struct {
	at     position
	name   string
	master string
	args   []string
	secret bool
	// agentOnly is set for a line that starts with agentOnlyPrefix.
	agentOnly bool
	set       masterSetter
}

// masterSetter takes the arguments that follow the master's name.
type masterSetter func(m *Master, args []string) error

// sentinelDirectives are the lines that start with "sentinel", by their second word.
func (l *loader) sentinelDirectives() map[string]directive {
	c := l.config
	table := map[string]directive{
		"monitor":               fixed("NAME HOST PORT QUORUM", l.monitor).ofMaster(),
		"proxy":                 fixed("NAME HOST:PORT", l.addProxy),
		"salvage-dir":           fixed("NAME DIR", l.addSalvageDir),
		"myid":                  single("ID", func(string) error { return nil }),
		"current-epoch":         number("EPOCH", &c.Epoch, 0, fsm.MaxEpoch),
		"deny-scripts-reconfig": toggle(&c.DenyScriptsReconfig),
		"known-sentinel":        l.perMaster("known-sentinel", directive{usage: "NAME HOST PORT ID", minArgs: 3, maxArgs: 4}, l.addSentinel),
	}
	maps.Copy(table, c.directives())
	add := func(name string, shape directive, set masterSetter) { table[name] = l.perMaster(name, shape, set) }
	for _, option := range fsm.DefaultSettings(1).Options() {
		add(option.Name, optionSyntax(option.Name), l.option(option.Name))
	}
	add("rename-command", fixed("NAME COMMAND NEW-NAME", nil).withSecret(), l.option("rename-command"))
	for _, script := range (Scripts{}).Settings() {
		add(script.Name, fixed("NAME FILE", nil).allowHash(), l.script(script.Name))
	}
	add("known-replica", fixed("NAME HOST PORT", nil), l.addReplica)
	add("known-slave", fixed("NAME HOST PORT", nil), l.addReplica)
	add("config-epoch", fixed("NAME EPOCH", nil), func(m *Master, args []string) error {
		return number("EPOCH", &m.ConfigEpoch, 0, fsm.MaxEpoch).set(args)
	})
	add("leader-epoch", fixed("NAME EPOCH", nil), func(m *Master, args []string) error {
		return number("EPOCH", &m.LeaderEpoch, 0, fsm.MaxEpoch).set(args)
	})
	return table
}

// OptionName returns Redis's name for an option of a master, which may be given in any case and by Valkey's name.
func OptionName(name string) string {
	name = strings.ToLower(name)
	if name == "primary-reboot-down-after-period" {
		return "master-reboot-down-after-period"
	}
	return name
}

func optionSyntax(name string) directive {
	switch name {
	case "auth-pass":
		return fixed("NAME PASSWORD", nil).withSecret()
	case "auth-user":
		return fixed("NAME USER", nil).allowHash()
	case "zones":
		return fixed("NAME NETWORK=ZONE,...", nil)
	case "prefer-zone":
		return fixed("NAME ZONE,...", nil)
	case "sync-zone":
		return fixed("NAME any|other", nil)
	case "fence":
		return fixed("NAME yes|no", nil)
	case "wait-for-data-milliseconds":
		return fixed("NAME MILLISECONDS|forever", nil)
	case "quorum", "parallel-syncs", "sync-replicas":
		return fixed("NAME COUNT", nil)
	}
	return fixed("NAME MILLISECONDS", nil)
}

func (l *loader) perMaster(name string, shape directive, set masterSetter) directive {
	shape.set = func(args []string) error {
		l.pending = append(l.pending, masterLine{at: l.at, name: name, master: args[0], args: args[1:], secret: shape.secret, agentOnly: l.agentOnly, set: set})
		return nil
	}
	return shape.ofMaster()
}

func (l *loader) monitor(args []string) error {
	name := args[0]
	if _, known := l.masters[name]; !known {
		l.masters[name] = nil // if this line is bad, the master's other lines need no error of their own
	}
	if !utf8.ValidString(name) {
		return errors.New("the master's name is not UTF-8: save the file as UTF-8")
	}
	if err := fsm.CheckName(name); err != nil {
		return err
	}
	addr, err := nodeAddr(args[1], args[2])
	if err != nil {
		return err
	}
	m := &fileMaster{at: l.at, Master: Master{Master: fsm.NewMaster(name, addr, fsm.DefaultSettings(1))}}
	if err := l.option("quorum")(&m.Master, args[3:]); err != nil {
		return err
	}
	switch old := l.masters[name]; {
	case old == nil && len(l.order) == fsm.MaxMasters:
		return fmt.Errorf("a group may monitor %d masters: start another group for more", fsm.MaxMasters)
	case old == nil:
		l.order = append(l.order, name)
	case l.at.line != 0 && (old.Addr != addr || old.Settings.Quorum != m.Settings.Quorum):
		return fmt.Errorf("%s monitors %s already: delete one of the lines, or give this master another name", old.at, name)
	}
	l.masters[name] = m
	return nil
}

// fileMaster is a master with the place of its "monitor" line.
type fileMaster struct {
	Master
	at position
}

func (l *loader) option(name string) masterSetter {
	return func(m *Master, args []string) error {
		option := fsm.Option{Name: name, Value: fsm.Secret(args[len(args)-1])}
		if name == "auth-user" && !utf8.ValidString(args[0]) {
			return errors.New("the user's name is not UTF-8: save the file as UTF-8")
		}
		if len(args) == 2 {
			option.Key = strings.ToUpper(args[0])
		}
		if err := m.Settings.Set(option); err != nil {
			return optionError{err}
		}
		m.Options = slices.DeleteFunc(m.Options, func(o fsm.Option) bool { return o.Name == name && o.Key == option.Key })
		m.Options = append(m.Options, option)
		return nil
	}
}

func (l *loader) script(name string) masterSetter {
	return func(m *Master, args []string) error {
		path := l.config.Path(args[0])
		if path != "" {
			if err := CheckScript(path); err != nil {
				return err
			}
		}
		scripts := l.config.Scripts[m.Name]
		err := scripts.Set(Setting{name, path})
		l.config.Scripts[m.Name] = scripts
		return err
	}
}

func (l *loader) addReplica(m *Master, args []string) error {
	addr, err := l.knownAddr(args)
	if err != nil || m.Knows(addr) {
		return err
	}
	if len(m.Replicas) == fsm.MaxReplicas {
		return fmt.Errorf("a master may have %d replicas: delete the lines of those that are gone", fsm.MaxReplicas)
	}
	m.Replicas = append(m.Replicas, fsm.Replica{Node: fsm.NewNode(addr)})
	return nil
}

// addSentinel passes over a line without an ID, as Redis does.
func (l *loader) addSentinel(m *Master, args []string) error {
	addr, err := l.knownAddr(args)
	if err != nil || len(args) < 3 {
		return err
	}
	sentinel := fsm.Sentinel{ID: strings.ToLower(args[2]), Addr: addr}
	if len(sentinel.ID) != 40 || !isHex(sentinel.ID) {
		return errors.New("the ID is not 40 hexadecimal digits: delete the line, and the sentinel is found again")
	}
	if slices.Contains(l.agents, sentinel.ID) {
		// The line was written for redis-sentinel. Reading it would turn a former member into a silent sentinel.
		return nil
	}
	m.Sentinels = slices.DeleteFunc(m.Sentinels, func(s fsm.Sentinel) bool { return s.ID == sentinel.ID || s.Addr == addr })
	if len(m.Sentinels) == fsm.MaxSentinels {
		return fmt.Errorf("a master may have %d sentinels: delete the lines of those that are gone", fsm.MaxSentinels)
	}
	m.Sentinels = append(m.Sentinels, sentinel)
	return nil
}

// knownAddr reads the address of a replica or a sentinel. Redis writes port 0
// for a sentinel that has gone from its address, so that comes back as errGone.
func (l *loader) knownAddr(args []string) (fsm.Addr, error) {
	if args[1] == "0" {
		return fsm.Addr{}, errGone
	}
	addr, err := nodeAddr(args[0], args[1])
	if err != nil {
		return addr, err
	}
	return addr, l.checkResolvable(addr)
}

var errGone = errors.New("no address")

func (l *loader) checkResolvable(addr fsm.Addr) error {
	if !isIP(addr.Host) && !l.config.ResolveHostnames {
		return fmt.Errorf(`%q is not an IP address: add "sentinel resolve-hostnames yes" to use host names`, addr.Host)
	}
	return nil
}

func (l *loader) finishMasters() {
	for _, line := range l.pending {
		m, known := l.masters[line.master]
		switch {
		case !known && line.agentOnly:
			// redis-sentinel has removed the master, and left this line as a comment.
			l.warn(line.at, "the line is ignored: the file no longer monitors its master")
		case !known:
			l.failAt(line.at, l.noSuchMaster(line))
		case m != nil:
			if err := line.set(&m.Master, line.args); err != nil && !errors.Is(err, errGone) {
				l.failAt(line.at, fmt.Errorf("master %s: %w", m.Name, withDirectiveName(line.name, err)))
			}
		}
	}
	c := l.config
	for _, name := range l.order {
		m := l.masters[name]
		if err := errors.Join(l.checkResolvable(m.Addr), m.Settings.Check()); err != nil {
			l.failAt(m.at, fmt.Errorf("master %s: %w", name, err))
		}
		c.Epoch = max(c.Epoch, m.ConfigEpoch, m.LeaderEpoch)
		c.Masters = append(c.Masters, m.Master)
	}
}

// optionError is an error of [fsm.Settings.Set], which names the option itself.
type optionError struct{ error }

// withDirectiveName puts the directive's name before an error that lacks it.
func withDirectiveName(name string, err error) error {
	if _, hasName := errors.AsType[optionError](err); hasName {
		return err
	}
	return fmt.Errorf("%s: %w", name, err)
}

// noSuchMaster does not repeat the name on a line with a password, as the two may have been swapped.
func (l *loader) noSuchMaster(line masterLine) error {
	if len(l.errs) >= maxProblems {
		return errors.New("no such master") // never shown, so not worth a search
	}
	which := fmt.Sprintf("%.80q", line.master)
	if line.secret {
		which = "the master that comes first on this line"
	}
	fix := "add one, or delete this line"
	if near := nearest(line.master, l.order); near != "" {
		fix = fmt.Sprintf("did you mean %q?", near)
	} else if len(l.order) == 1 {
		fix = fmt.Sprintf("the only master is %q", l.order[0])
	}
	return fmt.Errorf(`sentinel %s: no "sentinel monitor" line names %s: %s`, line.name, which, fix)
}
