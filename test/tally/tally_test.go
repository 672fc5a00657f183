package tally

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func open(t *testing.T, dir, program string) *Tally[string] {
	t.Helper()
	binary := filepath.Join(t.TempDir(), "binary")
	if err := os.WriteFile(binary, []byte(program), 0o600); err != nil {
		t.Fatal(err)
	}
	tally, err := Open[string](dir, binary)
	if err != nil {
		t.Fatal(err)
	}
	return tally
}

func TestRunsAddUpAndOnlyAnotherBinaryMayTryABadPartAgain(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	first := open(t, dir, "one")
	for _, name := range []string{"bad", "good"} {
		if err := first.Put(name, name); err != nil {
			t.Fatal(err)
		}
	}
	for program, want := range map[string][]string{"one": {"new"}, "two": {"bad", "new"}} {
		later := open(t, dir, program)
		due := slices.DeleteFunc([]string{"bad", "good", "new"}, func(name string) bool {
			return !later.Due(name, func(result string) bool { return result == "bad" })
		})
		if !slices.Equal(due, want) || !slices.Equal(later.Results(), []string{"bad", "good"}) {
			t.Errorf("binary %s has %v, and %v are due; want %v", program, later.Results(), due, want)
		}
		var builds strings.Builder
		if later.PrintBuilds(&builds); strings.HasPrefix(builds.String(), "2 results") != (program == "two") {
			t.Errorf("binary %s prints %q", program, builds.String())
		}
	}
}
