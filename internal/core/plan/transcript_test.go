package plan_test

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sentineld/internal/sim"
)

var rewrite = flag.Bool("rewrite", false, "write what the planner does now into testdata")

// Each file in testdata holds stories, with an empty line between two. "= SETTING..." begins one with
// settings, "> COMMAND; ..." is for [sim.Script], and the indented lines are what the leader does then.
func TestTranscripts(t *testing.T) {
	files, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("no transcripts: %v", err)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			want, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			if got := play(t, string(want)); *rewrite {
				if err := os.WriteFile(file, []byte(got), 0o644); err != nil {
					t.Fatal(err)
				}
			} else if got != string(want) {
				t.Errorf("the transcript differs; it is now:\n%s", got)
			}
		})
	}
}

func play(t *testing.T, text string) string {
	var out strings.Builder
	var script *sim.Script
	for line := range strings.Lines(text) {
		if strings.HasPrefix(line, "  ") {
			continue
		}
		out.WriteString(line)
		var err error
		switch line[0] {
		case '=':
			script, err = sim.NewScript(strings.Fields(line[1:])...)
		case '>':
			for command := range strings.SplitSeq(line[1:], ";") {
				if err == nil {
					err = script.Do(strings.Fields(command))
				}
			}
			for _, action := range script.Actions() {
				out.WriteString("  " + action + "\n")
			}
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return out.String()
}
