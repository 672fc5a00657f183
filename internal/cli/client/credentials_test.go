package client

import (
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

func TestAPasswordIsFollowedWhetherItsFileOrTheAgentChangesFirst(t *testing.T) {
	var required atomic.Value
	addr := scripted(t, func(request string) string {
		if request == "AUTH default "+required.Load().(string) {
			return "+OK\r\n"
		}
		return "-WRONGPASS no\r\n"
	})
	path := filepath.Join(t.TempDir(), "password")
	write := func(password string) {
		_ = os.Remove(path) // there is none at first
		if password == "" {
			return
		}
		if err := os.WriteFile(path, []byte(password+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("one")
	c, err := New(Options{Addrs: addr, Timeout: time.Minute, PasswordFile: path})
	if err != nil {
		t.Fatal(err)
	}
	for i, step := range []struct{ file, agent, refusal string }{
		{"one", "one", ""},
		{"typo", "one", ""},
		{"two", "one", ""},
		{"two", "two", ""},
		{"two", "three", "wrong user or password"},
		{"three", "three", ""},
		{"", "three", ""},
		{"", "four", "-password-file: open "},
		{"four", "four", ""},
	} {
		write(step.file)
		required.Store(step.agent)
		nc, err := c.Dial(t.Context())
		if err == nil {
			nc.Close()
		}
		if (err == nil) != (step.refusal == "") || err != nil && !strings.Contains(err.Error(), step.refusal) {
			t.Errorf("step %d, %+v: %v", i, step, err)
		}
	}
}
