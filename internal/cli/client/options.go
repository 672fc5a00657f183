package client

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"sentineld/fsm"
)

const defaultPort = "26379"

// Options say how to reach the agents.
type Options struct {
	// Addrs is a comma-separated list of host[:port] or paths of Unix sockets.
	Addrs        string
	User         string
	Password     string
	PasswordFile string
	// TLS is implied by any of the four fields after it.
	TLS        bool
	CAFile     string
	CertFile   string
	KeyFile    string
	ServerName string
	// Timeout bounds the wait for one agent before the next is tried.
	Timeout time.Duration
}

// New checks the options and reads the files that they name. It dials nothing.
// The client reads the files again whenever it dials.
func New(o Options) (*Client, error) {
	c := &Client{timeout: o.Timeout}
	var err error
	if c.addrs, err = parseAddrs(o.Addrs); err != nil {
		return nil, fmt.Errorf("-addr: %w", err)
	}
	if o.Timeout <= 0 {
		return nil, errors.New("-timeout must be above zero, such as 3s")
	}
	if c.credentials, err = readCredentials(o); err != nil {
		return nil, err
	}
	return c, nil
}

func parseAddrs(list string) ([]string, error) {
	var addrs []string
	for entry := range strings.SplitSeq(list, ",") {
		entry = strings.TrimSpace(entry)
		switch {
		case entry == "":
			continue
		case strings.Trim(entry, "0123456789") == "":
			return nil, fmt.Errorf("%s is only a port: write 127.0.0.1:%[1]s", entry)
		case isSocketPath(entry):
			addrs = append(addrs, entry)
			continue
		case !strings.Contains(entry, ":"), net.ParseIP(strings.Trim(entry, "[]")) != nil:
			entry = net.JoinHostPort(strings.Trim(entry, "[]"), defaultPort)
		}
		addr, err := fsm.ParseAddr(entry)
		if err != nil {
			return nil, err
		}
		addrs = append(addrs, addr.String())
	}
	if len(addrs) == 0 {
		return nil, errors.New("name at least one agent as host:port")
	}
	return addrs, nil
}

func isSocketPath(addr string) bool { return strings.HasPrefix(addr, "/") }
