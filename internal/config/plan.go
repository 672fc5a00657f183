package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"sentineld/fsm"
)

// importBatch keeps a log entry small when a file brings thousands of masters.
const importBatch = 250

// Plan is what a config file asks of the group.
type Plan struct {
	// Commands are to be proposed in order. Repeating them does no harm.
	Commands []fsm.Command
	// Warnings tell the operator which lines have no effect, and why.
	Warnings []string
	// Held lists the edits that one file alone may not make, by master and key. A mistake in them would disable every agent.
	Held []Difference

	record Imported
	stamp  string
	// last is what the file said at the last import, or nil if that is not known. next is what Record saves.
	last, next map[string]importedMaster
}

// Plan compares c with the last import, so that a line that has not changed
// never undoes a failover, a SENTINEL SET or a SENTINEL REMOVE. state is the
// group's, and should be up to date. Plan does no I/O.
func (i Imported) Plan(c *Config, state *fsm.State) Plan { return i.plan(c, state, i.baseOf(c.Stamp)) }

// PlanOnJoining is for an agent whose imports have only gone into a state of its own, and so counts as the first.
// Any rewrite since c was loaded has written that same state, so what is recorded holds for those versions too.
func (i Imported) PlanOnJoining(c *Config, state *fsm.State) Plan {
	p := i.plan(c, state, nil)
	for _, masters := range i.record.Rewrites {
		for name, m := range masters {
			for key, digest := range m.Options {
				if p.next[name].Options[key] == ownMark+digest {
					m.Options[key] = ownMark + digest
				}
			}
		}
	}
	return p
}

func (i Imported) plan(c *Config, state *fsm.State, last map[string]importedMaster) Plan {
	p := Plan{record: i, stamp: c.Stamp, last: last, next: make(map[string]importedMaster, len(c.Masters))}
	var added, revived []*fsm.Master
	for _, m := range c.Masters {
		was, now := p.last[m.Name], i.describe(m)
		lineChanged := !p.isFirstImport() && !was.sameMonitorLine(now)
		switch known := state.Master(m.Name); {
		case known != nil:
			now = p.update(m, known, was, now, len(state.Members))
		case lineChanged:
			revived = append(revived, m.Master)
		case slices.Contains(state.Removed, m.Name):
			p.warn("master %s was removed from the group, so its lines are ignored: delete them, or add it again with SENTINEL MONITOR", m.Name)
		default:
			added = append(added, m.Master)
		}
		p.next[m.Name] = now
	}
	for _, name := range slices.Sorted(maps.Keys(p.last)) {
		if _, kept := p.next[name]; !kept && state.Master(name) != nil {
			p.warn(`master %s is no longer in the config file, but the group still monitors it: to stop that, run "sentineld remove %[1]s"`, name)
		}
	}
	p.add(added, false)
	p.add(revived, true)
	if c.Epoch > state.Epoch {
		p.Commands = append(p.Commands, fsm.Import{Epoch: c.Epoch})
	}
	return p
}

// Record notes in the data directory that the commands have been applied.
// It writes nothing if nothing changed.
func (p Plan) Record(dataDir string) error {
	if sameMasters(p.next, p.last) {
		return nil
	}
	return p.record.withBase(p.stamp, p.next).write(dataDir)
}

func (p *Plan) isFirstImport() bool { return p.last == nil }

func (p *Plan) warn(format string, args ...any) {
	p.Warnings = append(p.Warnings, fmt.Sprintf(format, args...))
}

func (p *Plan) add(masters []*fsm.Master, revive bool) {
	for batch := range slices.Chunk(masters, importBatch) {
		p.Commands = append(p.Commands, fsm.Import{Masters: batch, Revive: revive})
	}
}

// update plans for a master that the group knows, and returns what to record.
// A change that cannot be made now is left out of the record, to be tried again.
func (p *Plan) update(m Master, known *fsm.Master, was, now importedMaster, members int) importedMaster {
	if was.Addr != now.Addr && !hasHad(known, m.Addr) {
		fix := "SENTINEL REMOVE and SENTINEL MONITOR"
		if !was.Addr.IsZero() {
			fix, now.Addr, p.Held = "SENTINEL REMOVE and reload", was.Addr, append(p.Held, Difference{Master: m.Name, Key: KeyAddress})
		}
		p.warn("master %s is at %s, and moves to %s only when most agents' files say so and none of its nodes answers: "+
			"or run %s", m.Name, known.Addr, m.Addr, fix)
	}
	options := notYetIn(changedOptions(m, was, now), known.Settings)
	if p.isFirstImport() {
		p.keepGroups(m, options, now)
		return now
	}
	options = slices.DeleteFunc(options, func(o fsm.Option) bool {
		key := optionKey(o)
		isOwn := was.Options[key] == ownMark+now.Options[key]
		held := isOwn || couldDisable(o, m.Settings, known, members)
		if held && !isOwn {
			p.Held = append(p.Held, Difference{Master: m.Name, Key: differenceKey(o)})
		}
		if digest, recorded := was.Options[key]; held && recorded {
			now.Options[key] = digest
		} else if held {
			delete(now.Options, key)
		}
		return held
	})
	if len(options) == 0 {
		return now
	}
	if err := tryOptions(known.Settings, options); err != nil {
		p.warn("master %s keeps its settings: %v", m.Name, err)
		now.Options = was.Options
		return now
	}
	p.Commands = append(p.Commands, fsm.Set{Name: m.Name, Options: options})
	return now
}

// One file may raise down-after by this factor, or lower it to this.
const (
	mostDownAfterGrowth = 10
	leastDownAfter      = 100 * time.Millisecond
)

// couldDisable reports whether an option, if it is one host's mistake, would keep the whole group from failing over or from taking writes.
func couldDisable(o fsm.Option, file fsm.Settings, known *fsm.Master, members int) bool {
	group := known.Settings
	switch o.Name {
	case "auth-user", "auth-pass", "rename-command":
		return true
	case "quorum":
		return members > 1 && file.Quorum > max(group.Quorum, (members+len(known.Sentinels))/2+1)
	case "down-after-milliseconds":
		return members > 1 && (file.DownAfter > mostDownAfterGrowth*group.DownAfter || file.DownAfter < min(leastDownAfter, group.DownAfter))
	case "sync-replicas":
		return members > 1 && file.SyncReplicas > max(group.SyncReplicas, len(known.Replicas))
	}
	return false
}

// ownMark comes before the digest of a login that was this agent's own from the start. It is no edit, and no rewrite replaces it.
const ownMark = "own:"

// keepGroups is for a new agent whose file has other options than the group.
func (p *Plan) keepGroups(m Master, options []fsm.Option, now importedMaster) {
	var names []string
	for _, o := range options {
		if key := optionKey(o); differenceKey(o) == KeyLogin {
			now.Options[key] = ownMark + now.Options[key]
		} else {
			names = append(names, key)
		}
	}
	if len(names) > 0 {
		p.warn("master %s: the group keeps its %s, which differs from this agent's config file: change it with SENTINEL SET, or in most agents' files", m.Name, strings.Join(names, ", "))
	}
}

// changedOptions returns the lines that are new or edited, and the defaults of those that were deleted.
func changedOptions(m Master, was, now importedMaster) []fsm.Option {
	var options []fsm.Option
	for _, key := range slices.Sorted(maps.Keys(was.Options)) {
		if _, kept := now.Options[key]; !kept {
			options = append(options, valueOf(fsm.DefaultSettings(1), key))
		}
	}
	for _, o := range m.Options {
		if key := optionKey(o); was.Options[key] != now.Options[key] {
			options = append(options, valueOf(m.Settings, key))
		}
	}
	return options
}

// valueOf returns the option with the given key as s has it. A command that is not renamed is its own name.
func valueOf(s fsm.Settings, key string) fsm.Option {
	for _, o := range s.Options() {
		if optionKey(o) == key {
			return o
		}
	}
	name, command, _ := strings.Cut(key, " ")
	return fsm.Option{Name: name, Key: command, Value: fsm.Secret(command)}
}

// notYetIn returns the options that would change s.
func notYetIn(options []fsm.Option, s fsm.Settings) []fsm.Option {
	return slices.DeleteFunc(options, func(o fsm.Option) bool { return valueOf(s, optionKey(o)) == o })
}

func tryOptions(s fsm.Settings, options []fsm.Option) error {
	for _, o := range options {
		if err := s.Set(o); err != nil {
			return err
		}
	}
	return s.Check()
}
