package local

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"sentineld/fsm"
	"sentineld/internal/atomicfile"
	"sentineld/internal/config"
)

const (
	fileName = "local.json"
	format   = 1

	kindConfig = "config"
	kindUser   = "user"
)

// ErrNotSaved is returned, with the cause, for a change that could not be written.
var ErrNotSaved = errors.New("the change was not made")

// layer holds the changes made at run time.
type layer map[key]entry

// key names a setting, a user or a script. For a script, Kind is its option and Name is the master.
type key struct {
	Kind, Name string
}

type entry struct {
	// Base is a digest of what the config file said when the change was made.
	Base string
	// Value is one word, or a user's name and rules. A deleted user has none.
	Value []string
}

func (k key) isScript() bool { return k.Kind != kindConfig && k.Kind != kindUser }

func (k key) fileDigest(file *config.Local) string {
	var said []string
	find := func(settings []config.Setting, name string) {
		if i := slices.IndexFunc(settings, func(s config.Setting) bool { return s.Name == name }); i >= 0 {
			said = append(said, settings[i].Value)
		}
	}
	switch k.Kind {
	case kindConfig:
		find(file.Settings(), k.Name)
	case kindUser:
		if i := slices.IndexFunc(file.Users, func(u config.User) bool { return u.Name == k.Name }); i >= 0 {
			said = append([]string{k.Name}, file.Users[i].Rules...)
		}
		if k.Name == "default" {
			said = append(said, string(file.RequirePass))
		}
	default:
		find(file.Scripts[k.Name].Settings(), k.Kind)
	}
	return fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%q", said)))
}

func (l layer) keys() []key {
	return slices.SortedFunc(maps.Keys(l), func(a, b key) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Name, b.Name))
	})
}

func (l layer) equal(other layer) bool {
	return maps.EqualFunc(l, other, func(a, b entry) bool { return a.Base == b.Base && slices.Equal(a.Value, b.Value) })
}

// applyTo returns the file's values with the changes applied.
func (l layer) applyTo(values config.Local) (config.Local, error) {
	scripts := map[string]config.Scripts{}
	maps.Copy(scripts, values.Scripts)
	values.Scripts = scripts
	values.Users = slices.DeleteFunc(slices.Clone(values.Users), func(u config.User) bool {
		_, changed := l[key{Kind: kindUser, Name: u.Name}]
		return changed
	})
	for _, k := range l.keys() {
		var err error
		switch value := l[k].Value; {
		case k.Kind == kindUser && len(value) > 0:
			values.Users = append(values.Users, config.User{Name: k.Name, Rules: value[1:]})
		case k.Kind == kindUser:
		case len(value) != 1:
			err = errors.New("a setting has one value")
		case k.Kind == kindConfig:
			err = values.Set(config.Setting{Name: k.Name, Value: value[0]})
		default:
			s := scripts[k.Name]
			err = s.Set(config.Setting{Name: k.Kind, Value: value[0]})
			scripts[k.Name] = s
		}
		if err != nil {
			return values, err
		}
	}
	return values, nil
}

// document is the saved form. fsm.Secret carries bytes that are not UTF-8.
type document struct {
	Format  int           `json:"format"`
	Changes []savedChange `json:"changes"`
}

type savedChange struct {
	Kind  string       `json:"kind"`
	Name  fsm.Secret   `json:"name"`
	Base  string       `json:"base"`
	Value []fsm.Secret `json:"value"`
}

func convert[To, From ~string](words []From) []To {
	var converted []To
	for _, word := range words {
		converted = append(converted, To(word))
	}
	return converted
}

func (l layer) write(dataDir string) error {
	doc := document{Format: format}
	for _, k := range l.keys() {
		doc.Changes = append(doc.Changes, savedChange{k.Kind, fsm.Secret(k.Name), l[k].Base, convert[fsm.Secret](l[k].Value)})
	}
	data, err := json.Marshal(doc)
	if err == nil {
		err = atomicfile.Write(filepath.Join(dataDir, fileName), data)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrNotSaved, err)
	}
	return nil
}

func readLayer(dataDir string) (layer, error) {
	path := filepath.Join(dataDir, fileName)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return layer{}, nil
	}
	if err != nil {
		return nil, err
	}
	var doc document
	err = json.Unmarshal(data, &doc)
	switch {
	case doc.Format > format:
		return nil, fmt.Errorf("%s was written by a newer sentineld: run that version again", path)
	case err != nil || doc.Format != format:
		return nil, damaged(dataDir)
	}
	l := layer{}
	for _, c := range doc.Changes {
		l[key{Kind: c.Kind, Name: string(c.Name)}] = entry{Base: c.Base, Value: convert[string](c.Value)}
	}
	return l, nil
}

func damaged(dataDir string) error {
	return fmt.Errorf("%s is damaged: delete it, then repeat this agent's SENTINEL CONFIG SET, ACL and script changes",
		filepath.Join(dataDir, fileName))
}
