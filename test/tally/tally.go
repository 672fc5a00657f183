// Package tally keeps the results of a long campaign in a directory, so that a run that was
// interrupted can go on, and several runs add up. Of the project it may import atomicfile.
package tally

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"sentineld/internal/atomicfile"
)

// Tally holds a result of type R for each part of a campaign. Any goroutine may use it.
type Tally[R any] struct {
	dir, build string

	mu      sync.Mutex
	entries map[string]entry[R]
}

type entry[R any] struct {
	// Build tells the binaries apart that the results were had with.
	Build  string
	Result R
}

// Open reads the results that dir has. New ones count for the given binary. Without a dir, they are
// only kept in memory.
func Open[R any](dir, binary string) (*Tally[R], error) {
	program, err := os.ReadFile(binary)
	if err != nil {
		return nil, err
	}
	sum := sha256.Sum256(program)
	t := &Tally[R]{dir: dir, build: fmt.Sprintf("%x", sum[:6]), entries: map[string]entry[R]{}}
	if dir == "" {
		return t, nil
	}
	files, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		err = os.MkdirAll(dir, 0o755)
	}
	if err != nil {
		return nil, err
	}
	for _, file := range files {
		if filepath.Ext(file.Name()) != ".json" {
			continue
		}
		var e entry[R]
		path := filepath.Join(dir, file.Name())
		text, err := os.ReadFile(path)
		if err == nil {
			err = json.Unmarshal(text, &e)
		}
		if err != nil {
			return nil, fmt.Errorf("%s is no result; remove it, or name another directory: %w", path, err)
		}
		t.entries[file.Name()] = e
	}
	return t, nil
}

// Due reports whether a part is yet to be run. One with a bad result is due again only for another
// binary, so that no result is bettered by trying once more.
func (t *Tally[R]) Due(name string, bad func(R) bool) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	e, done := t.entries[name+".json"]
	return !done || bad(e.Result) && e.Build != t.build
}

// Put records the result of a part, in place of any that it had.
func (t *Tally[R]) Put(name string, result R) error {
	e := entry[R]{Build: t.build, Result: result}
	t.mu.Lock()
	t.entries[name+".json"] = e
	t.mu.Unlock()
	if t.dir == "" {
		return nil
	}
	text, err := json.Marshal(e)
	if err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(t.dir, name+".json"), text)
}

// Results returns all results, by name.
func (t *Tally[R]) Results() (results []R) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(t.entries)) {
		results = append(results, t.entries[name].Result)
	}
	return results
}

// PrintBuilds says how many results each binary has, unless all are of the present one.
func (t *Tally[R]) PrintBuilds(out io.Writer) {
	t.mu.Lock()
	defer t.mu.Unlock()
	counts := map[string]int{}
	for _, e := range t.entries {
		counts[e.Build]++
	}
	if counts[t.build] == len(t.entries) {
		return
	}
	for _, build := range slices.Sorted(maps.Keys(counts)) {
		fmt.Fprintf(out, "%d results are of the binary whose SHA-256 begins with %s\n", counts[build], build)
	}
}
