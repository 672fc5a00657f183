//go:build linux && netns

package run

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"sentineld/test/harness"
)

func TestAServerWhoseWrapperChangesUserGetsItsPasswordSavesAndDiesWithItsParent(t *testing.T) {
	t.Parallel()
	for name, script := range map[string]string{"exec": `exec %s "$@"`, "a session of its own": `setsid -w %s "$@"; echo ended`} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			file := filepath.Join(harness.Dir(t), "password")
			harness.Must(t, os.WriteFile(file, []byte("secret"), 0o600))
			c := harness.NewRunCluster(t, harness.ClusterOptions{Agents: 1, Replicas: 1}, "-redis-password-file", file)
			r := c.Redis[1]
			r.Password = "secret" // which its config file lacks
			drop := slices.DeleteFunc(harness.Unprivileged(t, c.Dir), func(arg string) bool { return arg == "--pdeathsig=keep" })
			wrap(t, r, fmt.Sprintf(script, strings.Join(drop, " ")))
			c.Agents[0].Start()
			r.Start()
			if got, err := r.Do("CONFIG", "GET", "requirepass").StringSlice(); err != nil || got[1] != r.Password {
				t.Errorf("the server has %q (%v)", got, err)
			}
			r.Stop()
			checkLife(t, r)
		})
	}
}

func TestAnAgentThatIsTheFirstProcessReapsWhatItsScriptsLeave(t *testing.T) {
	t.Parallel()
	dir := harness.Dir(t)
	script, list := filepath.Join(dir, "script"), filepath.Join(dir, "orphans")
	// The orphan outlives the script, and notes its ID outside the namespace.
	text := `#!/bin/sh
(while kill -0 $$; do sleep 0.05; done; read -r id rest </proc/self/stat; echo $id >>` + list + `) &`
	harness.Must(t, os.WriteFile(script, []byte(text), 0o755))
	c := harness.StartCluster(t, harness.ClusterOptions{
		Agents: 1, Replicas: harness.None, Settings: []string{"notification-script " + script},
		Agent: harness.Options{Prefix: []string{"unshare", "--pid", "--fork", "--kill-child"}},
	})
	c.Redis[0].Kill()
	harness.Eventually(t, "the orphans to be reaped", func() error {
		text, _ := os.ReadFile(list) // it may not exist yet
		ids := strings.Fields(string(text))
		left := slices.ContainsFunc(ids, func(id string) bool { _, err := os.Stat("/proc/" + id); return err == nil })
		return harness.Want(len(ids) > 0 && !left, "some of %v are left", ids)
	})
}
