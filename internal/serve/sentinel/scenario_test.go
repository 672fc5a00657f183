package sentinel

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"sentineld/internal/redis/resp/resptest"
)

// A scenario file is a transcript. Its lines are:
//
//	config LINE    a line of the config file, before all others
//	NAME> COMMAND  an inline command, if any, on the connection NAME
//	! CALL         the next call that the backend got
//	anything else  the next reply on the last connection named, where … stands for any text
//
// What equals redis-sentinel's replies is checked against the real one, in test/compat.
func TestScenariosRunAsWritten(t *testing.T) {
	files, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("no scenarios: %v", err)
	}
	for _, file := range files {
		t.Run(strings.TrimSuffix(filepath.Base(file), ".txt"), func(t *testing.T) {
			t.Parallel()
			text, err := os.ReadFile(file)
			check(t, err)
			runScenario(t, strings.Split(string(text), "\n"))
		})
	}
}

func runScenario(t *testing.T, lines []string) {
	var settings []string
	for _, line := range lines {
		if setting, ok := strings.CutPrefix(line, "config "); ok {
			settings = append(settings, setting)
		}
	}
	f := start(t, settings...)
	request := regexp.MustCompile(`^(\w+)>(.*)`)
	clients := map[string]*resptest.Client{}
	var current *resptest.Client
	for i, line := range lines {
		var got string
		switch sent := request.FindStringSubmatch(line); {
		case line == "" || line[0] == '#' || strings.HasPrefix(line, "config "):
			continue
		case sent != nil:
			if clients[sent[1]] == nil {
				clients[sent[1]] = f.dial()
			}
			current = clients[sent[1]]
			current.Send(sent[2] + "\r\n")
			continue
		case line[0] == '!':
			f.with(func() {
				if len(f.calls) > 0 {
					got, f.calls = "! "+f.calls[0], f.calls[1:]
				}
			})
		default:
			got = current.Next().String()
		}
		if !matches(line, got) {
			t.Fatalf("line %d:\n got %s\nwant %s", i+1, got, line)
		}
	}
	f.with(func() {
		if len(f.calls) > 0 || strings.Contains(f.logged.String(), "hunter2") {
			t.Errorf("calls left over: %q; log:\n%s", f.calls, &f.logged)
		}
	})
}

func matches(want, got string) bool {
	return regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(want), "…", ".*") + "$").MatchString(got)
}
