package notify

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/config"
	"sentineld/internal/config/local"
	"sentineld/internal/feed"
	"sentineld/test/harness"
)

// rig is a Runner whose master "m" has one shell script for both purposes.
type rig struct {
	*Runner
	t       *testing.T
	script  string
	values  local.Values
	feed    *feed.Feed
	emitted chan fsm.Event
}

func newRig(t *testing.T, body string) *rig {
	dir := t.TempDir()
	r := &rig{t: t, script: filepath.Join(dir, "the script"), emitted: make(chan fsm.Event, 2*maxQueued)}
	harness.Must(t, os.WriteFile(r.script, []byte("#!/bin/sh\n"+body), 0o700))
	r.values.Periods = local.DefaultPeriods()
	r.values.Scripts = map[string]config.Scripts{"m": {Notification: r.script, ClientReconfig: r.script}}
	r.Runner = New(Options{
		Values: func() *local.Values { return &r.values }, Dir: dir, Log: hclog.NewNullLogger(), Emit: func(e fsm.Event) { r.emitted <- e },
		Announce: asIs, Leading: func() bool { return true },
	})
	r.feed = feed.New(asIs)
	r.feed.Subscribe(r.Follow)
	return r
}

func (r *rig) run() (stop func()) {
	ctx, cancel := context.WithCancel(r.t.Context())
	var running sync.WaitGroup
	running.Go(func() { r.Run(ctx) })
	stop = func() { cancel(); running.Wait() }
	r.t.Cleanup(stop)
	return stop
}

func at(port int) fsm.Addr { return fsm.Addr{Host: "127.0.0.1", Port: port} }

func asIs(a fsm.Addr) fsm.Addr { return a }

func (r *rig) send(typ, detail string) {
	r.feed.Emit(fsm.Event{Type: typ, Master: "m", MasterAddr: at(1), Role: "master", Detail: detail})
}

// output waits until the queue is empty, and returns what the scripts wrote to the file "out".
func (r *rig) output() string {
	harness.Until(r.t, "an empty queue", func() bool { return len(r.Pending()) == 0 })
	out, err := os.ReadFile(filepath.Join(r.options.Dir, "out"))
	harness.Must(r.t, err)
	return string(out)
}

func (r *rig) wantEvent(prefix string) {
	r.t.Helper()
	harness.Until(r.t, prefix, func() bool { return len(r.emitted) > 0 })
	if e := <-r.emitted; !strings.HasPrefix(e.Type+" "+e.Payload(asIs), prefix) {
		r.t.Errorf("want %s, got %+v", prefix, e)
	}
}

func TestScriptsGetSentinelsArgumentsForItsWarningsAlone(t *testing.T) {
	r := newRig(t, "")
	r.send("+slave", "")
	r.feed.Emit(fsm.Event{Type: "+sdown", Master: "other", Role: "master"})
	r.feed.Emit(fsm.Event{Type: "+new-epoch", Detail: "4"})
	r.send("+try-failover", "")
	r.feed.Emit(fsm.Event{Type: "+switch-master", Master: "m", From: at(1), MasterAddr: at(2)})
	var got []string
	for _, script := range r.Pending() {
		got = append(got, strings.Join(script.Args[1:], "|"))
	}
	want := []string{"+new-epoch|4", "+try-failover|master m 127.0.0.1 1", "m|leader|start|127.0.0.1|1|127.0.0.1|2", "+switch-master|m 127.0.0.1 1 127.0.0.1 2"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestAScriptMeetsNoShellAndInheritsNothing(t *testing.T) {
	inherited, err := syscall.Open(os.DevNull, syscall.O_RDONLY, 0)
	harness.Must(t, err)
	defer syscall.Close(inherited)
	t.Setenv("NOTIFY_SOCKET", "socket")
	r := newRig(t, fmt.Sprintf(`if (true <&%d); then open=open; fi; printf '%%s|' "$@" "$NOTIFY_SOCKET" "$open" >out`, inherited))
	r.run()
	r.send("+set", "$(echo x); `echo y` *")
	if got := r.output(); got != "+set|master m 127.0.0.1 1 $(echo x); `echo y` *|||" {
		t.Errorf("got %q", got)
	}
}

func TestOnlyExitCodeOneAndSignalsAreTriedTenTimes(t *testing.T) {
	for ending, want := range map[string]struct {
		tries int
		event string
	}{"exit 1": {10, " 0 1"}, "kill -9 $$": {10, " 9 0"}, "exit 2": {1, " 0 2"}} {
		r := newRig(t, "printf x >>out; "+ending)
		r.values.Periods.ScriptRetryDelay = time.Microsecond
		r.run()
		r.send("+sdown", "")
		r.wantEvent("-script-error " + r.script + want.event)
		if got := len(r.output()); got != want.tries {
			t.Errorf("%s ran %d times", ending, got)
		}
	}
}

func TestAScriptThatCannotStartIsReported(t *testing.T) {
	r := newRig(t, "")
	harness.Must(t, os.Remove(r.script))
	r.run()
	r.send("+sdown", "")
	r.wantEvent("-script-error " + r.script + " 0 2")
}

func TestAScriptPastItsTimeIsKilledAndScheduledAgain(t *testing.T) {
	r := newRig(t, "sleep 600")
	r.values.Periods.ScriptMaxRuntime, r.values.Periods.ScriptRetryDelay = 20*time.Millisecond, time.Hour
	r.run()
	r.send("+sdown", "")
	r.wantEvent("-script-timeout " + r.script)
	harness.Until(t, "a scheduled retry", func() bool {
		s := r.Pending()[0]
		return s.PID == 0 && s.Tries == 1 && s.RunDelay > 50*time.Minute && s.RunDelay <= time.Hour
	})
}

func TestAFullQueueDropsItsOldestWaitingCallAndStoppingEndsTheRest(t *testing.T) {
	r := newRig(t, "exec sleep 600")
	stop := r.run()
	for range maxRunning {
		r.send("+sdown", "")
	}
	harness.Until(t, "all to run", func() bool { return r.Pending()[maxRunning-1].PID != 0 })
	for n := range maxQueued {
		r.send("+set", fmt.Sprint(n))
	}
	pending := r.Pending()
	if first := pending[maxRunning]; len(pending) != maxQueued || first.Tries != 0 || !strings.HasSuffix(first.Args[2], " 16") {
		t.Errorf("%d are pending, and the first to wait is %+v", len(pending), first)
	}
	stop()
	for _, script := range pending[:maxRunning] {
		if syscall.Kill(script.PID, 0) == nil {
			t.Errorf("process %d outlived the runner", script.PID)
		}
	}
}
