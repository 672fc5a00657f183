package service

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/user"
	"strconv"
	"strings"
	"syscall"
	"time"

	"sentineld/internal/config"
)

// Listen opens port and tls-port on every bind address, and the unixsocket.
// Connections come with tcp-keepalive set, and in TLS on tls-port. After an
// error, which names the address and the fix, nothing is left open.
func Listen(c *config.Config, serverTLS *tls.Config) (listeners []net.Listener, err error) {
	defer func() {
		if err != nil {
			for _, l := range listeners {
				l.Close()
			}
			listeners = nil
		}
	}()
	for _, bind := range c.Bind {
		for directive, port := range map[string]int{"port": c.Port, "tls-port": c.TLS.Port} {
			if port == 0 {
				continue
			}
			addr := net.JoinHostPort(bind.Host, strconv.Itoa(port))
			l, err := listenTCP(bind.Host, addr, c.TCPKeepAlive)
			switch {
			case err != nil && bind.Optional && unavailable(err):
			case err != nil:
				return listeners, explain(err, addr, directive)
			case port == c.TLS.Port:
				listeners = append(listeners, tls.NewListener(l, serverTLS))
			default:
				listeners = append(listeners, l)
			}
		}
	}
	if len(listeners) == 0 {
		return nil, errors.New("this host has none of the addresses in bind: name one that it has")
	}
	if c.UnixSocket != "" {
		l, err := listenUnix(c.UnixSocket, c.UnixSocketPerm, c.UnixSocketGroup)
		if err != nil {
			return listeners, fmt.Errorf("unixsocket: %w", err)
		}
		listeners = append(listeners, l)
	}
	return listeners, nil
}

// ListenHTTP opens http-addr, without TLS.
func ListenHTTP(addr string) (net.Listener, error) {
	l, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, explain(err, addr, "http-addr")
	}
	return l, nil
}

// ListenProxy opens a proxy's address, without TLS.
func ListenProxy(addr string, keepAlive time.Duration) (net.Listener, error) {
	l, err := listenOn("tcp", addr, keepAlive)
	if err != nil {
		return nil, explain(err, addr, "proxy address")
	}
	return l, nil
}

// listenTCP keeps IPv4 and IPv6 apart, so that "bind * ::*" does not collide with itself.
func listenTCP(host, addr string, keepAlive time.Duration) (net.Listener, error) {
	network := "tcp4"
	if strings.Contains(host, ":") {
		network = "tcp6"
	}
	return listenOn(network, addr, keepAlive)
}

func listenOn(network, addr string, keepAlive time.Duration) (net.Listener, error) {
	options := net.ListenConfig{KeepAlive: -1}
	if keepAlive > 0 {
		// Redis's schedule, within what Linux accepts.
		keepAlive = min(keepAlive, 32767*time.Second)
		options.KeepAliveConfig = net.KeepAliveConfig{Enable: true, Idle: keepAlive, Interval: max(time.Second, keepAlive/3), Count: 3}
	}
	options.SetMultipathTCP(false)
	return options.Listen(context.Background(), network, addr)
}

func unavailable(err error) bool {
	_, noSuchName := errors.AsType[*net.DNSError](err)
	return noSuchName || errors.Is(err, syscall.EADDRNOTAVAIL) || errors.Is(err, syscall.EAFNOSUPPORT) || errors.Is(err, syscall.EPROTONOSUPPORT)
}

func explain(err error, addr, directive string) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err
	}
	fix := "check " + directive
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		fix = "stop the process that listens there, or change " + directive
	case errors.Is(err, syscall.EACCES):
		fix = "this user may need a " + directive + " above 1023"
	case unavailable(err) && strings.HasSuffix(directive, "port"):
		fix = `bind an address that this host has, or put "-" before one that may be missing`
	}
	return fmt.Errorf("cannot listen on %s: %w: %s", addr, err, fix)
}

// listenUnix replaces a socket that a killed process left behind, and nothing else.
func listenUnix(path string, mode fs.FileMode, group string) (net.Listener, error) {
	if info, err := os.Lstat(path); err == nil {
		if info.Mode().Type() != fs.ModeSocket {
			return nil, fmt.Errorf("%s exists and is not a socket: name another path", path)
		}
		conn, err := net.DialTimeout("unix", path, time.Second)
		if err == nil {
			conn.Close()
		}
		if !errors.Is(err, syscall.ECONNREFUSED) {
			return nil, fmt.Errorf("%s is in use: stop the process that listens there, or name another path", path)
		}
		if err := os.Remove(path); err != nil {
			return nil, err
		}
	}
	l, err := net.Listen("unix", path)
	if err != nil {
		return nil, err
	}
	if err = giveToGroup(path, group); err == nil && mode != 0 {
		err = os.Chmod(path, mode)
	}
	if err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

func giveToGroup(path, name string) error {
	if name == "" {
		return nil
	}
	group, err := user.LookupGroup(name)
	if err != nil {
		return fmt.Errorf("%w: name a group of this host in unixsocketgroup", err)
	}
	id, err := strconv.Atoi(group.Gid)
	if err != nil {
		return err
	}
	if err := os.Chown(path, -1, id); err != nil {
		return fmt.Errorf("%w: this user must be in the group that unixsocketgroup names", err)
	}
	return nil
}
