package local

import (
	"context"
	"maps"
	"slices"
	"sync"

	"sentineld/internal/config"
	"sentineld/internal/wake"
)

// forgotten lists the removed masters whose scripts may still be in the saved
// layer. Its lock is never held while a file is written.
type forgotten struct {
	added wake.Bell

	mu      sync.Mutex
	masters []string
	// fileScripts are the config file's scripts, which a removal leaves alone.
	fileScripts map[string]config.Scripts
}

// ForgetMaster drops the scripts that were set at run time for a master that has
// been removed. Get shows that at once. It does not wait for the disk:
// SaveForgotten writes the change, unless another change is saved first and includes it.
func (s *Store) ForgetMaster(master string) {
	f := &s.forgotten
	f.mu.Lock()
	defer f.mu.Unlock()
	f.masters = append(f.masters, master)
	s.current.Store(f.hide(s.Get(), master))
	f.added.Ring()
}

// SaveForgotten saves the work of ForgetMaster until ctx ends, and then once more.
func (s *Store) SaveForgotten(ctx context.Context, failed func(error)) {
	for running := true; running; {
		running = s.forgotten.added.Wait(ctx)
		if err := s.change(func(layer) error { return nil }); err != nil {
			failed(err)
		}
	}
}

// hide returns values with only the config file's scripts for those masters. The caller holds f.mu.
func (f *forgotten) hide(values *Values, masters ...string) *Values {
	for _, master := range masters {
		if values.Scripts[master] == f.fileScripts[master] {
			continue
		}
		next := *values
		next.Scripts = maps.Clone(values.Scripts)
		next.Scripts[master] = f.fileScripts[master]
		values = &next
	}
	return values
}

// deleteFrom deletes the scripts of the forgotten masters from l, and returns the number of those masters.
func (f *forgotten) deleteFrom(l layer) int {
	f.mu.Lock()
	defer f.mu.Unlock()
	maps.DeleteFunc(l, func(k key, _ entry) bool { return k.isScript() && slices.Contains(f.masters, k.Name) })
	return len(f.masters)
}
