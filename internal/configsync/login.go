package configsync

import (
	"slices"
	"sync"

	"sentineld/fsm"
	"sentineld/internal/config"
)

// logins holds what the loaded file says of each master, and the group's login at the time.
type logins struct {
	mu     sync.Mutex
	said   map[string]config.Master
	before map[string]config.Login
	// overruled holds the masters whose login the group has changed since.
	overruled map[string]bool
}

func (l *logins) load(cfg *config.Config) {
	l.mu.Lock()
	defer l.mu.Unlock()
	said := make(map[string]config.Master, len(cfg.Masters))
	for _, m := range cfg.Masters {
		said[m.Name] = m
		if was, known := l.said[m.Name]; known && loginOf(was.Master) != loginOf(m.Master) {
			delete(l.before, m.Name)
			delete(l.overruled, m.Name)
		}
	}
	l.said = said
}

func loginOf(m *fsm.Master) config.Login {
	return config.Login{User: m.Settings.AuthUser, Pass: m.Settings.AuthPass}
}

func (s *Syncer) master(name string) config.Master {
	s.logins.mu.Lock()
	defer s.logins.mu.Unlock()
	return s.logins.said[name]
}

// Logins returns the logins to try on a master's nodes, in order: the file's, and then the group's.
// If the group's has been changed since the file was read, as by SENTINEL SET, that comes first.
func (s *Syncer) Logins(m *fsm.Master) []config.Login {
	l, group := &s.logins, loginOf(m)
	committed := !s.o.Group.Provisional() && s.o.Group.State().Master(m.Name) == m
	l.mu.Lock()
	defer l.mu.Unlock()
	said, inFile := l.said[m.Name]
	if !inFile || loginOf(said.Master) == (config.Login{}) {
		return []config.Login{group}
	}
	if before, seen := l.before[m.Name]; committed && !seen {
		l.before[m.Name] = group
	} else if seen && before != group {
		l.overruled[m.Name] = true
	}
	if l.overruled[m.Name] {
		return slices.Compact([]config.Login{group, loginOf(said.Master)})
	}
	return slices.Compact([]config.Login{loginOf(said.Master), group})
}
