//go:build netns

package netns

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"
)

// Host is one network namespace with one address.
type Host struct {
	Name      string
	IP        string
	namespace string
}

// Prefix returns the words that run a command on the host. The command keeps
// the process ID, so signals reach it.
func (h *Host) Prefix() []string { return []string{"ip", "netns", "exec", h.namespace} }

// NamespaceFile returns the path by which a program that makes containers can enter the host's network.
func (h *Host) NamespaceFile() string { return filepath.Join(namespaceDir, h.namespace) }

// PrefixWithFile is Prefix for a command that sees the file source in place of
// target, such as /etc/resolv.conf. No other process does.
func (h *Host) PrefixWithFile(source, target string) []string {
	return append(h.Prefix(), "unshare", "--mount", "sh", "-c", `mount --bind "$1" "$2" && shift 2 && exec "$@"`, "sh", source, target)
}

// Dial connects from the host to a literal address. It takes no name, because
// the resolver would look that up outside the lab.
func (h *Host) Dial(ctx context.Context, network, addr string) (conn net.Conn, err error) {
	if _, err := netip.ParseAddrPort(addr); err != nil {
		return nil, fmt.Errorf("dial %s from %s: %w", addr, h.Name, err)
	}
	err = h.enter(func() error {
		conn, err = new(net.Dialer).DialContext(ctx, network, addr)
		return err
	})
	return conn, err
}

// ListenUDP opens a UDP port on the host's address.
func (h *Host) ListenUDP(port int) (conn *net.UDPConn, err error) {
	err = h.enter(func() error {
		conn, err = net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(h.IP), Port: port})
		return err
	})
	return conn, err
}

// enter runs open on a thread inside the namespace. A socket stays in the
// namespace where it was opened, whichever thread uses it later.
func (h *Host) enter(open func() error) error {
	inside, err := os.Open(h.NamespaceFile())
	if err != nil {
		return err
	}
	defer inside.Close()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	outside, err := os.Open("/proc/thread-self/ns/net")
	if err != nil {
		return err
	}
	defer outside.Close()
	if err := unix.Setns(int(inside.Fd()), unix.CLONE_NEWNET); err != nil {
		return fmt.Errorf("enter %s: %w", h.namespace, err)
	}
	// The thread goes back rather than ending: children that it once started die with it.
	defer func() {
		if err := unix.Setns(int(outside.Fd()), unix.CLONE_NEWNET); err != nil {
			panic(fmt.Sprintf("a thread is stuck in %s: %v", h.namespace, err))
		}
	}()
	return open()
}

func (h *Host) configure(commands ...string) error {
	return run(strings.Join(commands, "\n")+"\n", "ip", "-netns", h.namespace, "-batch", "-")
}
