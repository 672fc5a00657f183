package client

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"
)

// credentials follow the files that [Options] name, so that a command which runs for long
// outlasts a rotation. The files may change before the agents do, so the password and the
// certificate from before are offered too. The authorities are always the files' present ones.
type credentials struct {
	options                                 Options
	passwordFile, caFile, certFile, keyFile file

	// formerPassword is the last one that an agent took before the file changed. worked is set
	// once an agent has taken password.
	password, formerPassword string
	worked                   bool

	authorities *x509.CertPool
	// certificates has the newest first. A handshake picks the first whose issuer the agent trusts.
	certificates []tls.Certificate
}

// file is what a file held when it was last read.
type file struct {
	flag, path string
	content    []byte
	// settled is set while the content is known to be of use. isPipe is set once a pipe was read.
	settled, isPipe bool
}

// read reports whether the content has changed, or is yet to be settled. It reads a pipe only once.
func (f *file) read() (changed bool, err error) {
	if f.path == "" || f.isPipe {
		return false, nil
	}
	content, err := os.ReadFile(f.path)
	if err != nil {
		return false, fmt.Errorf("%s: %w", f.flag, err)
	}
	info, err := os.Stat(f.path)
	changed = !f.settled || !bytes.Equal(content, f.content)
	f.content, f.settled, f.isPipe = content, true, err == nil && !info.Mode().IsRegular()
	return changed, nil
}

func readCredentials(o Options) (*credentials, error) {
	if (o.CertFile == "") != (o.KeyFile == "") {
		return nil, errors.New("-tls-cert and -tls-key go together: give both or neither")
	}
	c := &credentials{
		options: o, password: o.Password,
		passwordFile: file{flag: "-password-file", path: o.PasswordFile},
		caFile:       file{flag: "-tls-ca", path: o.CAFile},
		certFile:     file{flag: "-tls-cert and -tls-key", path: o.CertFile},
		keyFile:      file{flag: "-tls-cert and -tls-key", path: o.KeyFile},
	}
	return c, c.refresh()
}

// refresh reads the files. What cannot be used, such as a half-written one, changes nothing.
func (c *credentials) refresh() error {
	return cmp.Or(c.refreshPassword(), c.refreshAuthorities(), c.refreshCertificate())
}

func (c *credentials) refreshPassword() error {
	changed, err := c.passwordFile.read()
	if changed {
		if c.worked {
			c.formerPassword = c.password
		}
		c.password, c.worked = strings.TrimRight(string(c.passwordFile.content), "\r\n"), false
	}
	return err
}

func (c *credentials) refreshAuthorities() error {
	changed, err := c.caFile.read()
	if !changed {
		return err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(c.caFile.content) {
		c.caFile.settled = false
		return fmt.Errorf("-tls-ca: %s holds no PEM certificate", c.caFile.path)
	}
	c.authorities = pool
	return nil
}

func (c *credentials) refreshCertificate() error {
	newCert, certErr := c.certFile.read()
	newKey, keyErr := c.keyFile.read()
	if !newCert && !newKey {
		return cmp.Or(certErr, keyErr)
	}
	pair, err := tls.X509KeyPair(c.certFile.content, c.keyFile.content)
	if err != nil {
		c.certFile.settled = false
		return cmp.Or(certErr, keyErr, fmt.Errorf("-tls-cert and -tls-key: %w", err))
	}
	c.certificates = append([]tls.Certificate{pair}, c.certificates[:min(1, len(c.certificates))]...)
	return nil
}

// tlsConfig returns nil without TLS.
func (c *credentials) tlsConfig() *tls.Config {
	o := c.options
	if !o.TLS && o.CAFile+o.CertFile+o.ServerName == "" {
		return nil
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, ServerName: o.ServerName, RootCAs: c.authorities, Certificates: c.certificates}
}

// logIn waits for the agent's first reply, also if there is no password.
func (c *credentials) logIn(agent conn, timeout time.Duration) error {
	greet := func(password string) error {
		greeting := []string{"PING"}
		if c.options.User != "" || password != "" {
			greeting = []string{"AUTH", cmp.Or(c.options.User, "default"), password}
		}
		if _, err := agent.call(timeout, greeting...); !hasCode(err, "NOPERM") {
			return err
		}
		return nil
	}
	err := greet(c.password)
	c.worked = c.worked || err == nil
	if c.formerPassword != "" && (hasCode(err, "WRONGPASS") || hasCode(err, "NOAUTH")) {
		return greet(c.formerPassword)
	}
	return err
}
