//go:build netns

// Package netns builds small networks of hosts out of Linux network namespaces
// and breaks the links between them. It needs root, iproute2 and nftables.
//
// A lab has no route to anything else, and every device and rule lives in one
// of the lab's own namespaces. Of the project the package may import harness.
package netns

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
)

const (
	namespaceDir = "/run/netns"
	namePrefix   = "sentineld-lab"
	subnet       = "10.77.0."
	lastOctet    = 254
)

// Lab is a set of hosts on one bridge. Its methods may be called concurrently.
type Lab struct {
	name string
	// hub holds the bridge. No fault touches its own traffic.
	hub *Host

	mu     sync.Mutex
	hosts  []*Host
	faults []*Fault
}

// New makes a lab without hosts. The caller closes it.
func New() (*Lab, error) {
	if os.Geteuid() != 0 {
		return nil, errors.New("network namespaces need root: run this with sudo")
	}
	for _, tool := range []string{"ip", "nft"} {
		if _, err := exec.LookPath(tool); err != nil {
			return nil, fmt.Errorf("install iproute2 and nftables: %w", err)
		}
	}
	sweep()
	l := &Lab{name: fmt.Sprintf("%s-%d-%s", namePrefix, os.Getpid(), rand.Text()[:6])}
	l.hub = &Host{Name: "hub", IP: subnet + "1", namespace: l.name + "-hub"}
	if err := run("", "ip", "netns", "add", l.hub.namespace); err != nil {
		return nil, err
	}
	err := l.hub.configure("link set lo up", "link add br0 address 02:00:00:00:00:01 type bridge", "addr add "+l.hub.IP+"/24 dev br0", "link set br0 up")
	if err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

// Add makes a host with the next free address. Its name must be new to the lab.
func (l *Lab) Add(name string) (*Host, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	octet := len(l.hosts) + 2
	if octet > lastOctet {
		return nil, fmt.Errorf("a lab holds %d hosts", len(l.hosts))
	}
	h := &Host{Name: name, IP: fmt.Sprint(subnet, octet), namespace: l.name + "-" + name}
	if err := run("", "ip", "netns", "add", h.namespace); err != nil {
		return nil, err
	}
	l.hosts = append(l.hosts, h)
	port := fmt.Sprint("port", octet)
	if err := l.hub.configure("link add "+port+" type veth peer name eth0 netns "+h.namespace, "link set "+port+" master br0 up"); err != nil {
		return nil, err
	}
	return h, h.configure("link set lo up", "addr add "+h.IP+"/24 dev eth0", "link set eth0 up")
}

// Dial connects to a host as an observer, who reaches every host through every fault.
func (l *Lab) Dial(ctx context.Context, network, addr string) (net.Conn, error) {
	return l.hub.Dial(ctx, network, addr)
}

// Close removes the namespaces, and with them their devices and rules. Stop
// the hosts' processes first: the kernel keeps a namespace while one runs in it.
func (l *Lab) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	script := "netns del " + l.hub.namespace + "\n"
	for _, h := range l.hosts {
		script += "netns del " + h.namespace + "\n"
	}
	return run(script, "ip", "-force", "-batch", "-")
}

// sweep removes the namespaces of labs whose process ended without closing them.
func sweep() {
	paths, _ := filepath.Glob(filepath.Join(namespaceDir, namePrefix+"-*"))
	for _, path := range paths {
		var pid int
		name := filepath.Base(path)
		if _, err := fmt.Sscanf(name, namePrefix+"-%d-", &pid); err == nil && errors.Is(syscall.Kill(pid, 0), syscall.ESRCH) {
			_ = run("", "ip", "netns", "del", name) // another lab may be sweeping too
		}
	}
}

func run(input string, command ...string) error {
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Stdin = strings.NewReader(input)
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", strings.Join(command, " "), err, bytes.TrimSpace(out))
	}
	return nil
}
