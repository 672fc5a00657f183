package service

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"sentineld/internal/config"
	"sentineld/test/harness"
)

func start(t *testing.T, c *config.Config) *Process {
	t.Helper()
	p, err := Start(c)
	harness.Must(t, err)
	t.Cleanup(p.Close)
	return p
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	harness.Must(t, err)
	return string(data)
}

func TestSystemdHearsEachStateOnItsSocket(t *testing.T) {
	path := filepath.Join(harness.Dir(t), "notify")
	socket, err := net.ListenPacket("unixgram", path)
	harness.Must(t, err)
	defer socket.Close()
	harness.Must(t, socket.SetDeadline(time.Now().Add(harness.Patience)))
	hear := func(want string) {
		t.Helper()
		buffer := make([]byte, 256)
		if n, _, err := socket.ReadFrom(buffer); err != nil || !strings.HasPrefix(string(buffer[:n]), want) {
			t.Fatalf("want %q, got %q, %v", want, buffer[:n], err)
		}
	}
	t.Setenv("NOTIFY_SOCKET", path)
	t.Setenv("WATCHDOG_USEC", "3000")
	p := start(t, &config.Config{Daemonize: true, Supervised: "systemd", Local: config.Local{LogLevel: "nothing"}})
	p.Ready()
	hear("READY=1")
	p.Status("a\nREADY=1")
	hear("STATUS=a READY=1")
	p.Reload(func() error { return errors.New("a bad file") })
	hear("RELOADING=1\nMONOTONIC_USEC=")
	hear("READY=1")

	ctx, cancel := context.WithCancel(t.Context())
	alive := make(chan struct{})
	var watchdog sync.WaitGroup
	watchdog.Go(func() { p.Watchdog(ctx, func() { <-alive }) })
	for range 3 {
		alive <- struct{}{}
		hear("WATCHDOG=1")
	}
	p.Stopping()
	hear("STOPPING=1") // and no WATCHDOG before it, as the probe hangs
	cancel()
	close(alive)
	watchdog.Wait()
}

func TestTheLogFollowsItsLevelAndARotation(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	p := start(t, &config.Config{LogFile: path, LogFormat: "json", Local: config.Local{LogLevel: "warning"}, Warnings: []string{"from the file"}})
	named := p.Log.Named("part")
	named.Info("hidden")
	harness.Must(t, os.Rename(path, path+".1"))
	p.Reload(func() error { return nil })
	p.SetLogLevel("verbose")
	named.Debug("shown")
	p.FlushLog()
	for file, want := range map[string]string{path + ".1": "from the file", path: "shown"} {
		var line map[string]string
		if err := json.Unmarshal([]byte(read(t, file)), &line); err != nil || line["@message"] != want {
			t.Errorf("%s holds %s", file, read(t, file))
		}
	}
}

func TestThePidFileIsRemovedOnlyByItsOwner(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pid")
	harness.Must(t, os.WriteFile(path, []byte("1\n"), 0o644))
	start(t, &config.Config{PidFile: path}).Close()
	if got := read(t, path); got != "1\n" {
		t.Errorf("a start that failed left %q", got)
	}
	p := start(t, &config.Config{PidFile: path})
	p.Ready()
	if got := read(t, path); got != fmt.Sprintln(os.Getpid()) {
		t.Errorf("the file holds %q", got)
	}
	p.Close()
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("after Close: %v", err)
	}
}

func listen(t *testing.T, c *config.Config) ([]net.Listener, error) {
	listeners, err := Listen(c, nil)
	for _, l := range listeners {
		t.Cleanup(func() { l.Close() })
	}
	return listeners, err
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("want %q, got %v", part, err)
	}
}

func TestAMissingAddressIsPassedOverOnlyIfOptional(t *testing.T) {
	missing := config.Bind{Host: "2001:db8::1"}
	c := &config.Config{Port: harness.Port(t), Bind: []config.Bind{{Host: "127.0.0.1"}, missing}}
	_, err := listen(t, c)
	wantError(t, err, `put "-" before`)

	c.Bind[1].Optional = true
	if listeners, err := listen(t, c); err != nil || len(listeners) != 1 {
		t.Errorf("got %v, %v", listeners, err)
	}
}

func TestATakenPortIsAnErrorEvenOnAnOptionalAddress(t *testing.T) {
	c := &config.Config{Port: harness.Port(t), Bind: []config.Bind{{Host: "127.0.0.1", Optional: true}}}
	_, err := listen(t, c)
	harness.Must(t, err)
	_, err = listen(t, c)
	wantError(t, err, fmt.Sprintf("127.0.0.1:%d: bind: address already in use: stop the process", c.Port))
}

func TestOnlyADeadUnixSocketIsReplaced(t *testing.T) {
	path := filepath.Join(harness.Dir(t), "socket")
	first, err := listenUnix(path, 0o660, "")
	harness.Must(t, err)
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o660 {
		t.Errorf("stat gave %v, %v", info, err)
	}
	_, err = listenUnix(path, 0, "")
	wantError(t, err, "is in use")

	first.(*net.UnixListener).SetUnlinkOnClose(false)
	first.Close()
	second, err := listenUnix(path, 0, "")
	harness.Must(t, err)
	second.Close()

	harness.Must(t, os.WriteFile(path, nil, 0o600))
	_, err = listenUnix(path, 0, "")
	wantError(t, err, "is not a socket")
}
