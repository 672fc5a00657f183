package startup

import (
	"bufio"
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

func TestAgentsWhoseLogIsNotReadStillFailOver(t *testing.T) {
	t.Parallel()
	path := filepath.Join(harness.Dir(t), "pipe")
	harness.Must(t, syscall.Mkfifo(path, 0o600))
	pipe, err := os.OpenFile(path, os.O_RDWR, 0)
	harness.Must(t, err)
	defer pipe.Close()
	c := harness.StartCluster(t, harness.ClusterOptions{EachAgent: func(_ int, o *harness.Options) {
		o.Prefix = []string{"sh", "-c", `exec "$@" >"$0"`, path}
	}})
	harness.Must(t, pipe.SetWriteDeadline(time.Now().Add(time.Second)))
	if _, err := pipe.Write(bytes.Repeat([]byte("\n"), 4<<20)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("the pipe did not fill up: %v", err)
	}

	recordings := c.Events()
	failOver(c)
	for _, events := range recordings {
		events.Wait("+failover-end")
		if events.Count("+switch-master") != 1 {
			t.Errorf("want one switch in:\n%s", events)
		}
	}
	voterSawItFirst := func(events *harness.Events) bool {
		all := events.All()
		beforeODown := all[:slices.IndexFunc(all, func(e api.Event) bool { return e.Type == "+odown" })]
		return slices.ContainsFunc(beforeODown, func(e api.Event) bool { return e.Type == "+sdown" })
	}
	if !slices.ContainsFunc(recordings, voterSawItFirst) {
		t.Error("no agent published +sdown before +odown")
	}
	if code := c.Leader().Stop(); code != 0 {
		t.Errorf("SIGTERM gave exit code %d", code)
	}

	// The two agents that still run have kept their lines.
	harness.Must(t, pipe.SetReadDeadline(time.Now().Add(harness.Patience)))
	lines := bufio.NewScanner(pipe)
	for switches := 0; switches < 2; {
		if !lines.Scan() {
			t.Fatalf("the log has %d lines of +switch-master: %v", switches, lines.Err())
		}
		if strings.Contains(lines.Text(), "+switch-master") {
			switches++
		}
	}
}
