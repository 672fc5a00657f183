package config

import (
	"slices"

	"sentineld/fsm"
)

const rewriteHeader = `
# Kept current by sentineld, which also reads the lines that start with
# "#@sentineld". To redis-sentinel they are comments.
`

// rewriter is one rewrite under way.
type rewriter struct {
	Rewrite
	*document
	// file is what the file says now, and base what it said when it was last imported or written.
	file     *Config
	imported Imported
	base     map[string]importedMaster
	// edits holds, by master, the options that the operator has edited and the group has not taken.
	edits map[string][]string
}

func (w *rewriter) update(localEdited bool) {
	if w.file.Stamp == "" {
		w.lines = append(w.lines, rewriteHeader)
		w.put(statement{name: "rewrite-stamp", args: []string{"none"}})
	}
	if !localEdited {
		w.updateLocal()
	}
	if w.usesHostNames() {
		w.put(statement{name: "sentinel resolve-hostnames", args: []string{"yes"}})
	}
	w.put(statement{name: "sentinel myid", args: []string{w.ID}})
	w.put(statement{name: "sentinel current-epoch", args: []string{decimal(max(w.epoch(), w.file.Epoch))}})
	agents := statement{name: "rewrite-agents"}
	for _, member := range w.State.Members {
		agents.args = append(agents.args, member.ID)
	}
	if len(agents.args) > 0 {
		w.put(agents)
	}

	w.edits = map[string][]string{}
	inFile := map[string]Master{}
	for _, m := range w.file.Masters {
		inFile[m.Name] = m
		if w.isRemoved(m) {
			w.erase(w.byMaster[m.Name]...)
		}
	}
	for name, statements := range w.byMaster {
		if _, monitored := inFile[name]; !monitored && name != "" {
			for _, s := range statements {
				w.drop(s)
			}
		}
	}
	for m := range w.State.Masters() {
		if said, ok := inFile[m.Name]; ok {
			w.edits[m.Name] = w.editedOptions(said, m.Settings)
		}
		if w.elsewhere[masterStatement(m.Name, "monitor").key()] {
			continue
		}
		w.updateMaster(m, inFile[m.Name])
		if !localEdited {
			w.updateScripts(m.Name)
		}
	}
}

// set writes s, or deletes its line if its last value is empty.
func (w *rewriter) set(s statement) {
	if s.args[len(s.args)-1] == "" {
		w.drop(s)
	} else {
		w.put(s)
	}
}

func (w *rewriter) updateLocal() {
	said := w.file.Settings()
	w.Local.ResolveHostnames = w.Local.ResolveHostnames || w.usesHostNames()
	for i, setting := range w.Local.Settings() {
		s := statement{name: "sentinel " + setting.Name, args: []string{setting.Value}}
		if setting.Name == "loglevel" {
			s.name = setting.Name
		}
		if setting != said[i] {
			w.set(s)
		}
	}
	if w.file.ACLFile != "" {
		return // Redis refuses "user" lines beside an aclfile
	}
	users := map[string]bool{}
	for _, u := range w.Local.Users {
		users[u.Name] = true
		w.put(statement{name: "user", args: append([]string{u.Name}, u.Rules...)})
	}
	for _, u := range w.file.Users {
		if !users[u.Name] {
			w.drop(statement{name: "user", args: []string{u.Name}})
		}
	}
}

func (w *rewriter) updateScripts(master string) {
	said := w.file.Scripts[master].Settings()
	for i, script := range w.Local.Scripts[master].Settings() {
		if script != said[i] {
			w.set(masterStatement(master, script.Name, script.Value))
		}
	}
}

// isRemoved reports whether the group has removed a master, and the operator has not edited its line since.
func (w *rewriter) isRemoved(m Master) bool {
	if w.State.Master(m.Name) != nil || !slices.Contains(w.State.Removed, m.Name) || w.mastersElsewhere[m.Name] {
		return false
	}
	return w.base == nil || w.base[m.Name].sameMonitorLine(w.imported.describe(m))
}

// editedOptions returns the keys of the options that a reload would take from the file to the group.
func (w *rewriter) editedOptions(said Master, current fsm.Settings) (keys []string) {
	if w.base == nil {
		return nil
	}
	for _, o := range notYetIn(changedOptions(said, w.base[said.Name], w.imported.describe(said)), current) {
		keys = append(keys, optionKey(o))
	}
	return keys
}

// updateMaster writes the lines of m. said is the file's version of it, or zero.
func (w *rewriter) updateMaster(m *fsm.Master, said Master) {
	edited := func(o fsm.Option) bool { return slices.Contains(w.edits[m.Name], optionKey(o)) }
	inFile, quorum := fsm.DefaultSettings(m.Settings.Quorum), m.Settings.Quorum
	if said.Master != nil {
		inFile = said.Settings
	}
	if edited(fsm.Option{Name: "quorum"}) {
		quorum = inFile.Quorum
	}
	w.put(masterStatement(m.Name, "monitor", m.Addr.Host, decimal(m.Addr.Port), decimal(quorum)))
	for _, o := range notYetIn(m.Settings.Options(), inFile) {
		if s := optionLine(m.Name, o); !edited(o) && (o.Name != "quorum" || w.has(s)) {
			w.set(s)
		}
	}
	for command, name := range inFile.Renames {
		o := fsm.Option{Name: "rename-command", Key: command, Value: name}
		if _, kept := m.Settings.Renames[command]; !kept && !edited(o) {
			w.drop(optionLine(m.Name, o))
		}
	}
	for _, s := range w.topology(m) {
		w.put(s)
	}
	for _, s := range w.byMaster[m.Name] {
		isNode := slices.Contains([]string{"sentinel known-replica", "sentinel known-slave", "sentinel known-sentinel"}, s.name)
		if isNode && !w.written[s.key()] {
			w.drop(s)
		}
	}
}

// describe returns what to record about next, the rewritten file. It leaves out the
// operator's edits, so that the next import still sees them as changes.
func (w *rewriter) describe(next *Config) map[string]importedMaster {
	masters := map[string]importedMaster{}
	for _, m := range next.Masters {
		was, known := w.base[m.Name]
		if w.State.Master(m.Name) == nil {
			if known {
				masters[m.Name] = was
			}
			continue
		}
		now := w.imported.describe(m)
		for _, key := range w.edits[m.Name] {
			delete(now.Options, key)
			if digest, ok := was.Options[key]; ok {
				now.Options[key] = digest
			}
		}
		masters[m.Name] = now
	}
	return masters
}
