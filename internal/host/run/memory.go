package run

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/atomicfile"
)

const stateFormat = 1

// memory is what the group last told the node to remember: the master and its replicas.
type memory struct {
	text string
	// path is empty if there is no file. saved is what the file holds.
	path   string
	saved  stateFile
	log    hclog.Logger
	warned bool
}

type stateFile struct {
	Format int      `json:"format"`
	Name   string   `json:"name"`
	Node   fsm.Addr `json:"node"`
	Memory string   `json:"memory"`
}

// openMemory passes over a file that came with a copy of another node's data.
func openMemory(cfg Config) (memory, error) {
	m := memory{path: cfg.StateFile, saved: stateFile{Format: stateFormat, Name: cfg.Name, Node: cfg.Node}, log: cfg.Log}
	if m.path == "" {
		return m, nil
	}
	data, err := os.ReadFile(m.path)
	if errors.Is(err, fs.ErrNotExist) {
		return m, nil
	}
	if err != nil {
		return m, fmt.Errorf("-state-file: %w", err)
	}
	var file stateFile
	switch err := json.Unmarshal(data, &file); {
	case err != nil || file.Format < stateFormat:
		return m, fmt.Errorf("-state-file: %s is damaged, or is some other file: delete it, or name another", m.path)
	case file.Format > stateFormat:
		return m, fmt.Errorf("-state-file: %s was written by a newer sentineld: run that version again", m.path)
	case file.Name != cfg.Name || file.Node != cfg.Node:
		m.log.Warn("the state file is another node's, and is ignored", "file", m.path, "its_name", file.Name, "its_node", file.Node.String())
	default:
		m.text, m.saved = file.Memory, file
	}
	return m, nil
}

// keep tries again with the next answer if it cannot save. A full disk must not keep the server from starting.
func (m *memory) keep(text string) {
	m.text = text
	if m.path == "" || text == m.saved.Memory {
		return
	}
	next := m.saved
	next.Memory = text
	data, err := json.Marshal(next)
	if err == nil {
		err = atomicfile.Write(m.path, data)
	}
	if err == nil {
		m.saved = next
	} else if !m.warned {
		m.log.Warn("cannot save the state file", "error", err)
	}
	m.warned = err != nil
}
