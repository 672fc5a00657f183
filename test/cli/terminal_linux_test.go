package cli

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"sentineld/test/harness"
)

// terminal is sentineld running at a pseudo-terminal of 100 columns and 12 rows.
type terminal struct {
	t      *testing.T
	cmd    *exec.Cmd
	screen *os.File
}

func atTerminal(t *testing.T, env []string, args ...string) terminal {
	t.Helper()
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	harness.Must(t, err)
	screen := os.NewFile(uintptr(fd), "ptmx")
	t.Cleanup(func() { screen.Close() })
	harness.Must(t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	harness.Must(t, unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 12, Col: 100}))
	number, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	harness.Must(t, err)
	tty, err := os.OpenFile(fmt.Sprintf("/dev/pts/%d", number), os.O_RDWR|unix.O_NOCTTY, 0)
	harness.Must(t, err)
	defer tty.Close()
	cmd := exec.CommandContext(t.Context(), harness.Binary(t), args...)
	cmd.Env, cmd.Stdin, cmd.Stdout, cmd.Stderr = append(env, "TERM=xterm"), tty, tty, tty
	harness.Must(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	return terminal{t: t, cmd: cmd, screen: screen}
}

// readTo returns what is printed from now up to the first end that follows marker.
func (term terminal) readTo(marker, end string) string {
	term.t.Helper()
	harness.Must(term.t, term.screen.SetReadDeadline(time.Now().Add(harness.Patience)))
	var text string
	for buffer := make([]byte, 1); !strings.HasSuffix(text, end) || !strings.Contains(text, marker); text += string(buffer) {
		if _, err := term.screen.Read(buffer); err != nil {
			term.t.Fatalf("no %q and then %q (%v) in %q", marker, end, err, text)
		}
	}
	return text
}

func TestOnlyATerminalGetsColourAndARedraw(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Agents: 1, Quorum: 1})
	a := c.Agents[0]
	statusBecomes(t, a, 0)
	colour := regexp.MustCompile("\x1b\\[[0-9;]*m")
	if got := atTerminal(t, a.CLIEnv(), "status").readTo("HEALTHY", "small-group"); !colour.MatchString(got) {
		t.Errorf("no colour at a terminal: %q", got)
	}
	if got := atTerminal(t, append(a.CLIEnv(), "NO_COLOR=1"), "status").readTo("HEALTHY", "small-group"); strings.Contains(got, "\x1b") {
		t.Errorf("an escape in spite of NO_COLOR: %q", got)
	}
	piped := spawn(t, "status", "-watch", "-interval", "100ms", "-addr", a.Addr())
	harness.Until(t, "two reports", func() bool { return strings.Count(piped.Log(), "HEALTHY") >= 2 })
	if piped.Stop() != 0 || strings.Contains(piped.Log(), "\x1b") {
		t.Errorf("exit code %d, or an escape in a file: %q", piped.Wait(), piped.Log())
	}

	const home, frameEnd = "\x1b[H", "\x1b[?7h"
	watch := atTerminal(t, a.CLIEnv(), "status", "-watch", "-interval", "100ms")
	for range 2 {
		if frame := watch.readTo("", frameEnd); !strings.HasPrefix(frame, home) || strings.Count(frame, "\n") >= 12 || !strings.Contains(frame, "not shown") {
			t.Errorf("the frame does not replace a screen of 12 rows: %q", frame)
		}
	}
	a.Kill()
	watch.readTo("UNREACHABLE", "stale")
	a.Start()
	watch.readTo("", home+"\x1b[?7l\x1b[2K\x1b[1;32mHEALTHY")
	harness.Must(t, watch.cmd.Process.Signal(syscall.SIGINT))
	harness.Must(t, watch.cmd.Wait())
}

func TestRemoveAsksAtATerminal(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Agents: 1, Quorum: 1, Replicas: harness.None})
	a := c.Agents[0]
	answer := func(keys, outcome string) {
		t.Helper()
		term := atTerminal(t, a.CLIEnv(), "remove", "m")
		term.readTo("no longer find m", "[y/N] ")
		_, err := term.screen.WriteString(keys)
		harness.Must(t, err)
		term.readTo("", outcome)
	}
	const endOfInput = "\x04"
	for _, no := range []string{"\n", "no\n", endOfInput} {
		answer(no, "nothing was changed")
		expect(t, a.CLI("settings", "m"), 0)
	}
	answer("Y\n", "m is no longer monitored")
	expect(t, a.CLI("settings", "m"), 1, "No such master")

	expect(t, a.CLI("monitor", "m", c.Redis[0].Addr(), "1"), 0)
	atTerminal(t, a.CLIEnv(), "remove", "m", "-yes").readTo("", "m is no longer monitored")
}
