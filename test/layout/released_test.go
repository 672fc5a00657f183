// Package layout_test checks rules about the source tree that the compiler cannot.
package layout_test

import (
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	// The imports make go test run these tests again when one of the packages changes.
	_ "sentineld/failover"
	_ "sentineld/fsm"
	_ "sentineld/monitor"
	_ "sentineld/raftstore"
)

// Each line of released.txt is an exported name, followed by its fields and methods.
func TestEveryReleasedNameIsStillExported(t *testing.T) {
	released, err := os.ReadFile("testdata/released.txt")
	if err != nil {
		t.Fatal(err)
	}
	packages := compiledPackages(t)
	for _, name := range missingNames(t, packages, string(released)) {
		t.Errorf("%s was released and is gone: keep it, as an alias if it has a new name", name)
	}

	got := missingNames(t, packages, "fsm.Nothing\nfsm.State Epoch Apply Nothing\n")
	if want := []string{"fsm.Nothing", "fsm.State.Nothing"}; !slices.Equal(got, want) {
		t.Errorf("of a list with made-up names, %q are reported missing, want %q", got, want)
	}
}

func compiledPackages(t *testing.T) types.Importer {
	list := exec.Command("go", "list", "-export", "-f", "{{.ImportPath}}={{.Export}}",
		"sentineld/failover", "sentineld/fsm", "sentineld/monitor", "sentineld/raftstore")
	list.Stderr = t.Output()
	out, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	files := map[string]string{}
	for line := range strings.Lines(string(out)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), "=")
		files[path] = file
	}
	return importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(files[path]) })
}

func missingNames(t *testing.T, packages types.Importer, list string) (missing []string) {
	for line := range strings.Lines(list) {
		words := strings.Fields(line)
		path, name, _ := strings.Cut(words[0], ".")
		pkg, err := packages.Import("sentineld/" + path)
		if err != nil {
			t.Fatal(err)
		}
		object := pkg.Scope().Lookup(name)
		if object == nil {
			missing = append(missing, words[0])
			continue
		}
		for _, member := range words[1:] {
			if found, _, _ := types.LookupFieldOrMethod(object.Type(), true, pkg, member); found == nil {
				missing = append(missing, words[0]+"."+member)
			}
		}
	}
	return missing
}
