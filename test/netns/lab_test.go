//go:build netns

package netns

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func threeHosts(t *testing.T) (lab *Lab, a, b, c *Host) {
	t.Parallel()
	lab, err := New()
	must(t, err)
	t.Cleanup(func() { must(t, lab.Close()) })
	add := func(name string) *Host {
		h, err := lab.Add(name)
		must(t, err)
		return h
	}
	return lab, add("a"), add("b"), add("c")
}

const probes = 100

// delivered counts the probes that arrive. It stops at a marker that the observer sends after them.
func delivered(t *testing.T, lab *Lab, from, to *Host) (count int) {
	t.Helper()
	listener, err := to.ListenUDP(0)
	must(t, err)
	defer listener.Close()
	send := func(dial func(context.Context, string, string) (net.Conn, error), text string, times int) {
		conn, err := dial(t.Context(), "udp", listener.LocalAddr().String())
		must(t, err)
		defer conn.Close()
		for range times {
			_, err := conn.Write([]byte(text))
			must(t, err)
		}
	}
	send(from.Dial, "p", probes)
	send(lab.Dial, "m", 1)
	must(t, listener.SetReadDeadline(time.Now().Add(10*time.Second)))
	for packet := make([]byte, 1); ; count++ {
		_, err := listener.Read(packet)
		must(t, err)
		if packet[0] == 'm' {
			return count
		}
	}
}

func wantLinks(t *testing.T, lab *Lab, want string) {
	t.Helper()
	var open []string
	for _, from := range lab.Others() {
		for _, to := range lab.Others(from) {
			if delivered(t, lab, from, to) > 0 {
				open = append(open, from.Name+to.Name)
			}
		}
	}
	if got := strings.Join(open, " "); got != want {
		t.Fatalf("the open links are %q, want %q", got, want)
	}
}

func TestAFullPartitionCutsAHostOffUntilItHeals(t *testing.T) {
	lab, a, _, _ := threeHosts(t)
	cut := Partition([]*Host{a}, lab.Others(a))
	must(t, lab.Break(cut))
	wantLinks(t, lab, "bc cb")
	must(t, lab.Heal(cut))
	wantLinks(t, lab, "ab ac ba bc ca cb")
}

func TestPartialAndOneWayPartitionsOverlapAndHealApart(t *testing.T) {
	lab, a, b, c := threeHosts(t)
	partial := Partition([]*Host{a}, []*Host{b})
	must(t, lab.Break(partial))
	must(t, lab.Break(OneWay([]*Host{c}, []*Host{a})))
	wantLinks(t, lab, "ac bc cb")
	must(t, lab.Heal(partial))
	wantLinks(t, lab, "ab ac ba bc cb")
}

func TestLossDropsSomePacketsButNotAll(t *testing.T) {
	lab, a, b, _ := threeHosts(t)
	must(t, lab.Break(Loss([]*Host{a}, []*Host{b}, 50)))
	if got := delivered(t, lab, a, b); got < 15 || got > 85 {
		t.Fatalf("%d of %d packets arrived at a loss of a half", got, probes)
	}
}

func TestACommandSeesItsHostsAddressAndFileAndNoWayOut(t *testing.T) {
	_, a, _, _ := threeHosts(t)
	source, target := filepath.Join(t.TempDir(), "source"), filepath.Join(t.TempDir(), "target")
	must(t, os.WriteFile(source, []byte("inside"), 0o600))
	must(t, os.WriteFile(target, []byte("outside"), 0o600))
	words := append(a.PrefixWithFile(source, target), "sh", "-c", `ip route; cat "$0"`, target)
	out, err := exec.Command(words[0], words[1:]...).CombinedOutput()
	must(t, err)
	if got := string(out); !strings.Contains(got, "src "+a.IP) || strings.Contains(got, "default") || !strings.HasSuffix(got, "inside") {
		t.Errorf("the command saw:\n%s", got)
	}
	if text, _ := os.ReadFile(target); string(text) != "outside" {
		t.Errorf("others see %q", text)
	}
}

func TestNoNamespaceOutlivesItsLabOrItsProcess(t *testing.T) {
	ended := exec.Command("true")
	must(t, ended.Run())
	orphan := fmt.Sprintf("%s-%d-orphan", namePrefix, ended.Process.Pid)
	must(t, run("", "ip", "netns", "add", orphan))
	lab, err := New()
	must(t, err)
	_, err = lab.Add("a")
	must(t, err)
	must(t, lab.Close())
	for _, pattern := range []string{lab.name + "*", orphan} {
		if left, _ := filepath.Glob(filepath.Join(namespaceDir, pattern)); len(left) > 0 {
			t.Errorf("left behind: %v", left)
		}
	}
}
