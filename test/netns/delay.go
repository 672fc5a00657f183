//go:build netns

package netns

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"sentineld/test/harness"
)

// Spread puts every host a round trip of that length away from every other, and half as far from the observer.
// It uses vde_switch and wirefilter, because not every kernel has netem. Faults do not work together with it.
func (c *Cluster) Spread(roundTrip time.Duration) {
	c.t.Helper()
	for _, tool := range []string{"vde_switch", "wirefilter"} {
		if _, err := exec.LookPath(tool); err != nil {
			c.t.Fatalf("%s is not installed: run `sudo apt-get install vde-switch vde-wirefilter`", tool)
		}
	}
	for _, h := range c.hosts {
		c.delayLink(h, roundTrip/2) // a round trip crosses two links
	}
}

// delayLink moves the host to a bridge of its own, and joins that to the lab's through two tap devices.
// both is the delay there and back.
func (c *Cluster) delayLink(h *Host, both time.Duration) {
	c.t.Helper()
	hub, dir, octet := c.Lab.hub, harness.Dir(c.t), strings.TrimPrefix(h.IP, subnet)
	bridge, near, far := "side"+octet, "near"+octet, "far"+octet
	harness.Must(c.t, hub.configure(
		"link add "+bridge+" up type bridge", "link set port"+octet+" master "+bridge,
		"tuntap add "+near+" mode tap", "link set "+near+" master "+bridge+" up",
		"tuntap add "+far+" mode tap", "link set "+far+" master br0 up",
	))
	// Both programs end when their input does, so they read a pipe that they hold open themselves.
	input, socket := filepath.Join(dir, "input"), filepath.Join(dir, "switch")
	harness.Must(c.t, syscall.Mkfifo(input, 0o600))
	spawn := func(argv ...string) {
		harness.Spawn(c.t, nil, append(append(hub.Prefix(), "sh", "-c", `exec "$@" <>"$0"`, input), argv...)...)
	}
	spawn("vde_switch", "--hub", "--tap", near, "--sock", socket)
	harness.Eventually(c.t, "vde_switch to listen", func() error {
		_, err := os.Stat(filepath.Join(socket, "ctl"))
		return err
	})
	out := both.Milliseconds() / 2 // wirefilter counts in whole milliseconds
	spawn("wirefilter", "-v", socket+":tap://"+far, "-d", fmt.Sprint("LR", out), "-d", fmt.Sprint("RL", both.Milliseconds()-out))
}
