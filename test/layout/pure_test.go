package layout_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// pureImport matches the packages that pure code may import.
var pureImport = regexp.MustCompile(`^(sentineld/fsm|sentineld/internal/(core/.+|proxy/buffer|redis/resp)|github.com/hashicorp/go-immutable-radix/v2|` +
	`bytes|cmp|crypto/sha256|encoding/.+|errors|hash/.+|iter|maps|math|math/bits|net/netip|reflect|slices|sort|strconv|strings|unicode|unicode/utf8|` +
	`fmt|io|net|syscall|time)$`)

// pureName matches what it may use of the packages that also do I/O or read the clock.
var pureName = map[string]*regexp.Regexp{
	"fmt":     regexp.MustCompile(`^(Sprint|Append|Errorf|Stringer)`),
	"io":      regexp.MustCompile(`^(EOF$|Err)`),
	"net":     regexp.MustCompile(`^Err|Error$|HostPort$`),
	"syscall": regexp.MustCompile(`^E[A-Z]+$`),
	"time":    regexp.MustCompile(`^(Time|Duration|ParseDuration|Unix.*|UTC|RFC.*|.*[sS]econd|Minute|Hour)$`),
}

func TestTheCoreHasNoIONoClockAndNoGoroutine(t *testing.T) {
	for _, root := range []string{"../../fsm", "../../internal/core", "../../internal/proxy/session"} {
		checked := 0
		err := filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
				return err
			}
			source, err := os.ReadFile(path)
			if err != nil {
				return err
			}
			checked++
			for _, what := range impurities(t, string(source)) {
				t.Errorf("%s uses %s: take the value as an input, or return an action for the driver", path, what)
			}
			return nil
		})
		if err != nil || checked == 0 {
			t.Errorf("checked %d files in %s: %v", checked, root, err)
		}
	}
}

func TestThePurityCheckFindsEachKindOfBreach(t *testing.T) {
	for source, want := range map[string]string{
		`import "os"`:                   `import "os"`,
		`import clock "time"`:           `import "time" under another name`,
		`var now = time.Now`:            "time.Now",
		`func f() { fmt.Println() }`:    "fmt.Println",
		`func f() { net.Dial("", "") }`: "net.Dial",
		`func f() { go f() }`:           "a goroutine",
		`var c chan int`:                "a channel",
	} {
		if got := impurities(t, "package p\n"+source); !slices.Equal(got, []string{want}) {
			t.Errorf("%s: found %q, want %q", source, got, want)
		}
	}
}

func impurities(t *testing.T, source string) (found []string) {
	file, err := parser.ParseFile(token.NewFileSet(), "", source, parser.SkipObjectResolution)
	if err != nil {
		t.Fatal(err)
	}
	for node := range ast.Preorder(file) {
		switch n := node.(type) {
		case *ast.ImportSpec:
			path := strings.Trim(n.Path.Value, `"`)
			if !pureImport.MatchString(path) {
				found = append(found, "import "+n.Path.Value)
			} else if n.Name != nil && pureName[path] != nil {
				found = append(found, "import "+n.Path.Value+" under another name")
			}
		case *ast.SelectorExpr:
			pkg, ok := n.X.(*ast.Ident)
			if ok && pureName[pkg.Name] != nil && !pureName[pkg.Name].MatchString(n.Sel.Name) {
				found = append(found, pkg.Name+"."+n.Sel.Name)
			}
		case *ast.GoStmt:
			found = append(found, "a goroutine")
		case *ast.ChanType:
			found = append(found, "a channel")
		}
	}
	return found
}
