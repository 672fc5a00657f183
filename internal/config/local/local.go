// Package local holds the settings of one agent that change while it runs:
// SENTINEL CONFIG SET, scripts, ACL users and the SENTINEL DEBUG periods. All
// but the periods are kept in the data directory, as a layer over the config
// file: a change lasts until the file's own value for that setting changes.
// Of the project it may import config, fsm, atomicfile and wake.
package local

import (
	"errors"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"sentineld/internal/config"
	"sentineld/internal/wake"
)

// ErrScriptsDenied is returned by SetScript under "deny-scripts-reconfig yes".
var ErrScriptsDenied = errors.New("scripts cannot be changed at run time while deny-scripts-reconfig is yes")

// Values are the settings at one moment. They never change.
type Values struct {
	config.Local
	Periods Periods
	// FormerPeerLogins are the earlier results of PeerLogin since the agent started, the latest first.
	FormerPeerLogins []config.Login
}

// maxFormerLogins covers a rotation that is begun again before it was finished.
const maxFormerLogins = 2

// formerPeerLogins returns the value of that field for the values that follow v.
func (v *Values) formerPeerLogins(next *Values) []config.Login {
	former := append([]config.Login{v.PeerLogin()}, v.FormerPeerLogins...)
	former = slices.DeleteFunc(former, func(l config.Login) bool { return l == next.PeerLogin() || l == config.Login{} })
	return former[:min(len(former), maxFormerLogins)]
}

// Store holds the current Values. It is safe for concurrent use. A change is
// on disk when its method returns, and after an error nothing has changed.
type Store struct {
	current atomic.Pointer[Values]

	forgotten forgotten

	// mu is held while files are written. It is taken before forgotten.mu.
	mu       sync.Mutex
	dataDir  string
	file     *config.Config
	layer    layer
	watchers []func(*Values)
}

// Open lays the changes saved in c.DataDir over c. The directory must exist,
// and the caller should hold its lock.
func Open(c *config.Config) (*Store, error) {
	saved, err := readLayer(c.DataDir)
	if err != nil {
		return nil, err
	}
	s := &Store{dataDir: c.DataDir, layer: saved, forgotten: forgotten{added: wake.NewBell()}}
	s.current.Store(&Values{Periods: DefaultPeriods()})
	if err := s.Reload(c); err != nil {
		return nil, err
	}
	return s, nil
}

// Get returns the current values without taking a lock.
func (s *Store) Get() *Values { return s.current.Load() }

// Watch registers a function that gets the new values after every change, in order,
// before the method that made the change returns. It must not change the Store.
func (s *Store) Watch(changed func(*Values)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watchers = append(s.watchers, changed)
}

// Reload takes a config file that was read again.
func (s *Store) Reload(c *config.Config) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.reload(c)
}

// MoveToFile calls write, which puts the current values into the config file, and blocks changes meanwhile.
// write gets the file's last known values and the current ones, and returns the file's new values.
func (s *Store) MoveToFile(write func(known, current config.Local) (config.Local, error)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	written, err := write(s.file.Local, s.Get().Local)
	if err != nil || reflect.DeepEqual(written, s.file.Local) {
		return err
	}
	file := *s.file
	file.Local = written
	return s.reload(&file)
}

func (s *Store) reload(c *config.Config) error {
	next := maps.Clone(s.layer)
	maps.DeleteFunc(next, func(k key, e entry) bool { return e.Base != k.fileDigest(&c.Local) })
	return s.commit(c, next, 0)
}

// SetConfig is SENTINEL CONFIG SET: it changes all of the settings or none. An
// unknown name gives [config.ErrUnknownSetting]; a failure to save gives [ErrNotSaved].
func (s *Store) SetConfig(settings ...config.Setting) error {
	return s.change(func(next layer) error {
		for _, setting := range settings {
			if err := new(config.Local).Set(setting); err != nil {
				return err
			}
			s.put(next, key{Kind: kindConfig, Name: strings.ToLower(setting.Name)}, []string{setting.Value})
		}
		return nil
	})
}

// CheckScript returns the error that SetScript would, and changes nothing.
func (s *Store) CheckScript(option, path string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.checkScript(option, path)
}

func (s *Store) checkScript(option, path string) error {
	if err := new(config.Scripts).Set(config.Setting{Name: option}); err != nil {
		return err
	}
	if s.file.DenyScriptsReconfig {
		return ErrScriptsDenied
	}
	if path == "" {
		return nil
	}
	return config.CheckScript(s.file.Path(path))
}

// SetScript sets a master's "notification-script" or "client-reconfig-script".
// An empty path removes it. Any other must be an executable file.
func (s *Store) SetScript(master, option, path string) error {
	return s.change(func(next layer) error {
		if err := s.checkScript(option, path); err != nil {
			return err
		}
		s.put(next, key{Kind: strings.ToLower(option), Name: master}, []string{s.file.Path(path)})
		return nil
	})
}

// SetUser creates or replaces an ACL user. The rules must be valid and describe
// it in full, as ACL LIST does, so that passwords are saved as hashes.
func (s *Store) SetUser(user config.User) error {
	return s.change(func(next layer) error {
		s.put(next, key{Kind: kindUser, Name: user.Name}, append([]string{user.Name}, user.Rules...))
		return nil
	})
}

// DeleteUser deletes ACL users, whether they came from the file or from SetUser.
func (s *Store) DeleteUser(names ...string) error {
	return s.change(func(next layer) error {
		for _, name := range names {
			k := key{Kind: kindUser, Name: name}
			delete(next, k)
			if slices.ContainsFunc(s.file.Users, func(u config.User) bool { return u.Name == name }) {
				s.put(next, k, nil)
			}
		}
		return nil
	})
}

// SetPeriods replaces the periods until the agent restarts.
func (s *Store) SetPeriods(periods Periods) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.publish(&Values{Local: s.Get().Local, Periods: periods}, 0)
}

func (s *Store) put(next layer, k key, value []string) {
	next[k] = entry{Base: k.fileDigest(&s.file.Local), Value: value}
}

func (s *Store) change(edit func(next layer) error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	next := maps.Clone(s.layer)
	deleted := s.forgotten.deleteFrom(next)
	if err := edit(next); err != nil {
		return err
	}
	return s.commit(s.file, next, deleted)
}

// commit saves next. deleted is the number of forgotten masters whose scripts next no longer holds.
func (s *Store) commit(file *config.Config, next layer, deleted int) error {
	values, err := next.applyTo(file.Local)
	if err != nil {
		return damaged(s.dataDir)
	}
	if !next.equal(s.layer) {
		if err := next.write(s.dataDir); err != nil {
			return err
		}
	}
	s.file, s.layer = file, next
	s.publish(&Values{Local: values, Periods: s.Get().Periods}, deleted)
	return nil
}

func (s *Store) publish(values *Values, deleted int) {
	f := &s.forgotten
	f.mu.Lock()
	f.masters, f.fileScripts = f.masters[deleted:], s.file.Scripts
	values.FormerPeerLogins = s.Get().formerPeerLogins(values)
	values = f.hide(values, f.masters...)
	s.current.Store(values)
	f.mu.Unlock()
	for _, changed := range s.watchers {
		changed(values)
	}
}
