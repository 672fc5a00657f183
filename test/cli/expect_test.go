package cli

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

func check(r harness.Result, code int, wanted ...string) error {
	if r.Code != code {
		return fmt.Errorf("want exit code %d, got %v", code, r)
	}
	// Columns are padded, so runs of spaces count as one.
	text := strings.Join(strings.Fields(r.Output()), " ")
	for _, part := range wanted {
		if !strings.Contains(text, part) {
			return fmt.Errorf("want %q, got %v", part, r)
		}
	}
	return nil
}

// expect fails the test unless a command had this exit code and printed all of wanted.
func expect(t *testing.T, r harness.Result, code int, wanted ...string) {
	t.Helper()
	if err := check(r, code, wanted...); err != nil {
		t.Fatal(err)
	}
}

// statusBecomes waits until "sentineld status" has this exit code and prints all of wanted.
func statusBecomes(t *testing.T, a *harness.Agent, code int, wanted ...string) {
	t.Helper()
	harness.Eventually(t, "the status", func() error { return check(a.CLI("status"), code, wanted...) })
}

func decode[T api.Status | api.History | api.Members](t *testing.T, r harness.Result) (doc T) {
	t.Helper()
	if err := json.Unmarshal([]byte(r.Stdout), &doc); err != nil || strings.Contains(r.Stdout, ": null") {
		t.Fatalf("want JSON without null, got %v and %v", err, r)
	}
	return doc
}

// finding returns the problem or warning with this code, if the agent has one.
func finding(a *harness.Agent, code string) (api.Finding, error) {
	status, err := a.Status()
	all := slices.Concat(status.Problems, status.Warnings)
	for _, m := range status.Masters {
		all = slices.Concat(all, m.Problems, m.Warnings)
	}
	if i := slices.IndexFunc(all, func(f api.Finding) bool { return f.Code == code }); i >= 0 {
		return all[i], nil
	}
	return api.Finding{}, fmt.Errorf("no %s among %v (error: %v)", code, all, err) //nolint:errorlint // err may be nil
}

// reports waits for a finding, and checks that "sentineld status" prints it with a fix that holds hint.
func reports(t *testing.T, a *harness.Agent, code, hint string) {
	t.Helper()
	harness.Eventually(t, "the finding "+code, func() error {
		f, err := finding(a, code)
		if err != nil {
			return err
		}
		if f.Fix == "" || !strings.Contains(f.Fix, hint) {
			return fmt.Errorf("the fix of %+v lacks %q", f, hint)
		}
		r := a.CLI("status")
		return check(r, r.Code, "["+code+"] fix "+strings.Join(strings.Fields(f.Fix), " "))
	})
}

// clears waits until a finding is gone from an agent that answers.
func clears(t *testing.T, a *harness.Agent, code string) {
	t.Helper()
	harness.Until(t, "the end of the finding "+code, func() bool {
		_, err := finding(a, code)
		return err != nil && a.Raft().Int("raft_ready") == 1
	})
}

func addrs(agents ...*harness.Agent) string {
	list := make([]string, len(agents))
	for i, a := range agents {
		list[i] = a.Addr()
	}
	return strings.Join(list, ",")
}

// written returns the path of a new file that holds text.
func written(t *testing.T, text string) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), "file")
	harness.Must(t, os.WriteFile(file, []byte(text), 0o600))
	return file
}

func spawn(t *testing.T, args ...string) *harness.Process {
	t.Helper()
	return harness.Spawn(t, nil, append([]string{harness.Binary(t)}, args...)...)
}
