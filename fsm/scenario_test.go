package fsm

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

var rewrite = flag.Bool("rewrite", false, "write the scenarios' transcripts from what happens")

// A scenario has comments, commands and a transcript. A command is "> kind JSON"
// as in the log, or "> term N". In the JSON, REF stands for master m's present
// configuration and TRY for its failover. Indented lines are what must follow.
func TestScenariosGiveTheirTranscripts(t *testing.T) {
	files, err := filepath.Glob("testdata/scenarios/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("no scenarios: %v", err)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			want, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			got := play(t, string(want))
			if *rewrite {
				if err := os.WriteFile(file, []byte(got), 0o644); err != nil {
					t.Fatal(err)
				}
			} else if got != string(want) {
				t.Errorf("the transcript differs; it is now:\n%s", got)
			}
		})
	}
}

func play(t *testing.T, script string) string {
	members := SetMembers{}
	for i, id := range []string{"a", "b", "c", "d", "e"} {
		members.Members = append(members.Members, Member{ID: id, Addr: Addr{"agent", i + 1}})
	}
	state, _ := New().Apply(Entry{Index: 1, Term: 1, Command: members})
	term := uint64(1)
	var out strings.Builder
	for line := range strings.Lines(script) {
		if strings.HasPrefix(line, "  ") {
			continue
		}
		out.WriteString(line)
		words, isCommand := strings.CutPrefix(strings.TrimSpace(line), "> ")
		kind, body, _ := strings.Cut(words, " ")
		if !isCommand {
			continue
		}
		if kind == "term" {
			term, _ = strconv.ParseUint(body, 10, 64)
			continue
		}
		cmd, err := decoder(kind)([]byte(expand(state, body)))
		if err != nil {
			t.Fatalf("%s: %v", line, err)
		}
		var outcome Outcome
		state, outcome = state.Apply(Entry{Index: state.Index + 1, Term: term, At: Time(state.Index * 1000), Command: cmd})
		if outcome.Err != nil {
			fmt.Fprintf(&out, "  refused: %v\n", outcome.Err)
		}
		for _, event := range outcome.Events {
			fmt.Fprintf(&out, "  %s %s\n", event.Type, event.Payload(func(a Addr) Addr { return a }))
		}
	}
	return out.String()
}

func expand(state *State, body string) string {
	m := state.Master("m")
	if m == nil {
		return body
	}
	ref, _ := json.Marshal(m.Ref())
	body = strings.ReplaceAll(body, "REF", strings.Trim(string(ref), "{}"))
	if m.Failover != nil {
		body = strings.ReplaceAll(body, "TRY", fmt.Sprintf(`"name":"m","epoch":%d`, m.Failover.Epoch))
	}
	return body
}
