package config

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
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
)

const (
	importedFile   = "imported.json"
	importedFormat = 1
)

// Imported is what this agent last took from its file to the group. It holds
// salted digests in place of values.
type Imported struct {
	record importRecord
}

type importRecord struct {
	Format int    `json:"format"`
	Salt   string `json:"salt"`
	// Masters is nil until the first import.
	Masters map[string]importedMaster `json:"masters"`
	// Rewrites holds the same for each version of the file that this agent wrote, by the version's stamp.
	// A rewrite leaves Masters alone, so that putting the operator's own file back changes nothing.
	Rewrites map[string]map[string]importedMaster `json:"rewrites,omitempty"`
}

type importedMaster struct {
	Addr fsm.Addr `json:"addr"`
	// Options maps the optionKey of each line to the digest of its value.
	Options map[string]string `json:"options"`
}

// ReadImported returns the record in the data directory, or an empty one before the first import.
func ReadImported(dataDir string) (Imported, error) {
	path := filepath.Join(dataDir, importedFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return Imported{importRecord{Format: importedFormat, Salt: rand.Text()}}, nil
	}
	if err != nil {
		return Imported{}, fmt.Errorf("cannot read %s: %w", path, withoutPath(err))
	}
	var record importRecord
	err = json.Unmarshal(data, &record)
	switch {
	case record.Format > importedFormat:
		return Imported{}, fmt.Errorf("%s was written by a newer sentineld: run that version again", path)
	case err != nil || record.Format != importedFormat:
		return Imported{}, fmt.Errorf("%s is damaged: delete it, and the group keeps its settings until the config file next changes", path)
	}
	return Imported{record}, nil
}

func (i Imported) write(dataDir string) error {
	data, err := json.Marshal(i.record)
	if err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(dataDir, importedFile), data)
}

// baseOf returns what a file with this stamp said when it was last imported or written, or nil if that is not known.
func (i Imported) baseOf(stamp string) map[string]importedMaster {
	if stamp == "" {
		return i.record.Masters
	}
	return i.record.Rewrites[stamp]
}

// withBase returns the record with masters as the base of stamp.
func (i Imported) withBase(stamp string, masters map[string]importedMaster) Imported {
	if stamp == "" {
		i.record.Masters = masters
		return i
	}
	rewrites := map[string]map[string]importedMaster{}
	maps.Copy(rewrites, i.record.Rewrites)
	rewrites[stamp], i.record.Rewrites = masters, rewrites
	return i
}

// keepStamps returns the record with only the rewrites that have these stamps.
func (i Imported) keepStamps(stamps ...string) Imported {
	i.record.Rewrites = maps.Clone(i.record.Rewrites)
	maps.DeleteFunc(i.record.Rewrites, func(stamp string, _ map[string]importedMaster) bool { return !slices.Contains(stamps, stamp) })
	return i
}

func sameMasters(a, b map[string]importedMaster) bool {
	return (a == nil) == (b == nil) && maps.EqualFunc(a, b, func(x, y importedMaster) bool {
		return x.Addr == y.Addr && maps.Equal(x.Options, y.Options)
	})
}

func (m importedMaster) sameMonitorLine(other importedMaster) bool {
	return m.Addr == other.Addr && m.Options["quorum"] == other.Options["quorum"]
}

func (i Imported) describe(m Master) importedMaster {
	options := make(map[string]string, len(m.Options))
	for _, o := range m.Options {
		mac := hmac.New(sha256.New, []byte(i.record.Salt+" "+m.Name+" "+optionKey(o)))
		mac.Write([]byte(o.Value))
		options[optionKey(o)] = hex.EncodeToString(mac.Sum(nil)[:12])
	}
	return importedMaster{Addr: m.Addr, Options: options}
}

func optionKey(o fsm.Option) string {
	if o.Key == "" {
		return o.Name
	}
	return o.Name + " " + o.Key
}
