//go:build linux

package run

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"sentineld/test/harness"
)

// wrap has the node's server started by a shell script, which gets its command line.
func wrap(t *testing.T, r *harness.Redis, script string) {
	t.Helper()
	path := filepath.Join(r.Dir, "wrapper")
	harness.Must(t, os.WriteFile(path, []byte("#!/bin/sh\n"+script+"\n"), 0o755))
	r.Prefix = append(r.Prefix, path)
}

// checkLife checks that the server saves when its parent is stopped, and ends when that is killed.
func checkLife(t *testing.T, r *harness.Redis) {
	t.Helper()
	r.Start()
	r.Must("CONFIG", "SET", "save", "3600 1")
	before := len(r.Log())
	r.Stop()
	if log := r.Log()[before:]; !strings.Contains(log, "DB saved on disk") || !strings.Contains(log, "ready to exit") {
		t.Errorf("the server did not shut down cleanly:\n%s", log)
	}
	r.Start()
	if group, _ := syscall.Getpgid(int(r.Info("server").Int("process_id"))); !slices.Contains(harness.Children(r.PID()), group) {
		harness.Until(t, "the parent to find a server that has left its wrapper's group", func() bool { return lifelineEnds(r.PID()) == 4 })
	}
	r.Signal(syscall.SIGKILL)
	harness.Until(t, "the server to die with its parent", func() bool { return r.Role() == "" })
}

// lifelineEnds counts a process's descriptors that signal someone. `run` has two for each group that must die with it.
func lifelineEnds(pid int) (count int) {
	files, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fdinfo/*", pid)) // the pattern is well formed
	for _, file := range files {
		var position, flags int
		text, _ := os.ReadFile(file) // it may have been closed
		if _, err := fmt.Sscanf(string(text), "pos: %d\nflags: %o", &position, &flags); err == nil && flags&syscall.O_ASYNC != 0 {
			count++
		}
	}
	return count
}

func TestAServerBehindAWrapperSavesAtAStopAndDiesWithItsParent(t *testing.T) {
	t.Parallel()
	for name, script := range map[string]string{
		"no exec":               `"$@"; echo ended`,
		"two shells":            `sh -c '"$@"; echo ended' sh "$@"; echo ended`,
		"a pipe":                `"$@" | cat`,
		"a trap that passes on": `trap 'kill $!' TERM; "$@" & wait; wait`,
		"a trap that does not":  `trap 'echo ignored' TERM; "$@"`,
		"a trap that leaves":    `trap exit TERM; "$@" & wait`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := harness.NewRunCluster(t, harness.ClusterOptions{Agents: 1, Replicas: 1})
			c.Agents[0].Start()
			wrap(t, c.Redis[1], script)
			checkLife(t, c.Redis[1])
		})
	}
}

func TestAnAgentAndAParentOutliveTheReaderOfTheirLog(t *testing.T) {
	t.Parallel()
	c := harness.NewRunCluster(t, harness.ClusterOptions{Agents: 1, Replicas: harness.None})
	a, r := c.Agents[0], c.Redis[0]
	// Each starts with its output in a pipe that the shell has opened for reading and closed again.
	unread := []string{"sh", "-c", `mkfifo unread && exec 3<>unread >unread 2>&1 3<&- && exec "$@"`, "sh"}
	a.Prefix, r.Prefix = unread, append(unread, r.Prefix...)
	wrap(t, r, `exec "$@" --logfile server.log`)
	r.Launch()
	c.Start()
	c.WaitSettled()
	if codes := [2]int{r.Stop(), a.Stop()}; codes != [2]int{} {
		t.Errorf("exit codes %v", codes)
	}
}
