package group_test

import (
	"flag"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"sentineld/internal/sim/groups"
)

var rewrite = flag.Bool("rewrite", false, "write what the agents do now into testdata")

// "= COUNT" starts so many agents, and "> HOSTS CHANGE...; pass TIME" is for [groups.World]. The indented lines are what comes of it.
func TestTranscripts(t *testing.T) {
	const file = "testdata/groups.txt"
	want, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	var w *groups.World
	for line := range strings.Lines(string(want)) {
		if strings.HasPrefix(line, "  ") {
			continue
		}
		out.WriteString(line)
		switch line[0] {
		case '=':
			size, _ := strconv.Atoi(strings.TrimSpace(line[1:]))
			w = groups.New(size, 1)
		case '>':
			for command := range strings.SplitSeq(line[1:], ";") {
				do(t, w, strings.Fields(command))
			}
			description, _ := w.Group()
			out.WriteString("  " + strings.Join(append(w.Lines, description), "\n  ") + "\n")
			w.Lines = nil
		}
	}
	if *rewrite {
		err = os.WriteFile(file, []byte(out.String()), 0o644)
	} else if out.String() != string(want) {
		t.Errorf("the transcript differs; it is now:\n%s", &out)
	}
	if err != nil {
		t.Fatal(err)
	}
}

func do(t *testing.T, w *groups.World, words []string) {
	if d, err := time.ParseDuration(words[1]); err == nil {
		w.Pass(d)
		return
	}
	for _, host := range words[0] {
		for _, change := range words[1:] {
			if err := w.Do(string(host), change); err != nil {
				t.Fatal(err)
			}
		}
	}
}
