package layout_test

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// layers lists the product's folders from the top down. A package may import its own layer and
// those below. It belongs to the longest name that is its folder or one above that.
var layers = [][]string{
	{"cmd"},
	{"agent", "sim"},
	{"cli", "serve", "proxy"},
	{"coexist", "configsync", "fence", "bypass", "runwatch", "transfer", "ledger", "trial"},
	{"monitor", "failover", "raftstore"},
	{"host", "feed", "serve/api"},
	{"config"},
	{"redis"},
	{"core"},
	{"fsm"},
	{"atomicfile", "version", "wake"},
}

// rawPackages may use unsafe and raw system calls.
var rawPackages = []string{"internal/host/rawio"}

var rawCall = regexp.MustCompile(`^(Raw|AllThreads)?Syscall(\d*|NoError)$`)

// layerOf returns -1 for a folder that has no layer.
func layerOf(dir string) int {
	for dir = strings.TrimPrefix(dir, "internal/"); dir != "."; dir = path.Dir(dir) {
		if i := slices.IndexFunc(layers, func(layer []string) bool { return slices.Contains(layer, dir) }); i >= 0 {
			return i
		}
	}
	return -1
}

// breaches returns the rules that a file in dir breaks.
func breaches(t *testing.T, dir, source string) (found []string) {
	file, err := parser.ParseFile(token.NewFileSet(), "", source, parser.SkipObjectResolution)
	if err != nil {
		t.Fatal(err)
	}
	own, mayBeRaw := layerOf(dir), slices.Contains(rawPackages, dir)
	if own < 0 {
		return []string{"has no layer: add its folder to layers"}
	}
	for node := range ast.Preorder(file) {
		switch n := node.(type) {
		case *ast.ImportSpec:
			imported := strings.Trim(n.Path.Value, `"`)
			if other, ours := strings.CutPrefix(imported, "sentineld/"); ours && layerOf(other) < own {
				found = append(found, fmt.Sprintf("imports %s, which is above it", other))
			} else if imported == "unsafe" && !mayBeRaw {
				found = append(found, "imports unsafe: move that code to "+rawPackages[0])
			}
		case *ast.SelectorExpr:
			if rawCall.MatchString(n.Sel.Name) && !mayBeRaw {
				found = append(found, "makes a raw system call: move it to "+rawPackages[0])
			}
		}
	}
	return found
}

// It reads the files itself, and so covers those of every platform.
func TestImportsPointDownAndRawCallsStayInTheirPackage(t *testing.T) {
	tree := os.DirFS("../..")
	for _, root := range []string{"cmd", "failover", "fsm", "internal", "monitor", "raftstore"} {
		checked := 0
		err := fs.WalkDir(tree, root, func(name string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
				return err
			}
			source, err := fs.ReadFile(tree, name)
			if err != nil {
				return err
			}
			checked++
			for _, breach := range breaches(t, path.Dir(name), string(source)) {
				t.Errorf("%s %s", name, breach)
			}
			return nil
		})
		if err != nil || checked == 0 {
			t.Errorf("checked %d files in %s: %v", checked, root, err)
		}
	}
}

func TestTheCheckOfImportsFindsEachKindOfBreach(t *testing.T) {
	for _, test := range []struct{ dir, source, want string }{
		{"raftstore", `import "sentineld/internal/serve/status"`, "above it"},
		{"internal/config/local", `import "sentineld/internal/host/dial"`, "above it"},
		{"internal/serve/api", `import "sentineld/monitor"`, "above it"},
		{"fsm", `import "sentineld/internal/core/plan"`, "above it"},
		{"cmd/sentineld", `import "sentineld/test/harness"`, "above it"},
		{"internal/new", ``, "no layer"},
		{"monitor", `import u "unsafe"`, "unsafe"},
		{"monitor", `var call = unix.RawSyscall6`, "raw system call"},
	} {
		if got := breaches(t, test.dir, "package p\n"+test.source); len(got) != 1 || !strings.Contains(got[0], test.want) {
			t.Errorf("%+v: found %q", test, got)
		}
	}
}
