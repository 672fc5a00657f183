package config

import (
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"sentineld/fsm"
)

// TLS holds the tls-* directives. Package tlsconf reads the files that they name.
type TLS struct {
	// Port is zero when the agent serves no TLS.
	Port int
	// Replication makes the agent use TLS towards Redis nodes.
	Replication bool
	// Server is the agent's certificate. Client, if set, takes its place when the agent dials.
	Server, Client KeyPair
	CAFile, CADir  string
	// AuthClients is "yes", "no" or "optional".
	AuthClients string
	// UserField is the part of a client's certificate that names its ACL user: "off", "cn" or "uri".
	UserField string
	// ReloadEvery is how often the files are read again. Zero leaves that to SIGHUP.
	ReloadEvery time.Duration
	// Protocols and Ciphers are as they were written, for OpenSSL.
	Protocols, Ciphers string
	// MinVersion and MaxVersion are zero unless Protocols is set.
	MinVersion, MaxVersion uint16
	SessionCaching         bool
	// VerifyNames has the agent check that a certificate is for the host that it dialled.
	VerifyNames bool
}

// KeyPair names a certificate and its private key.
type KeyPair struct {
	CertFile, KeyFile string
	KeyPass           fsm.Secret
}

func (t *TLS) directives() map[string]directive {
	return map[string]directive{
		"tls-port":                 port(&t.Port),
		"tls-replication":          toggle(&t.Replication),
		"tls-cert-file":            text("FILE", &t.Server.CertFile),
		"tls-key-file":             text("FILE", &t.Server.KeyFile),
		"tls-key-file-pass":        password(&t.Server.KeyPass),
		"tls-client-cert-file":     text("FILE", &t.Client.CertFile),
		"tls-client-key-file":      text("FILE", &t.Client.KeyFile),
		"tls-client-key-file-pass": password(&t.Client.KeyPass),
		"tls-ca-cert-file":         text("FILE", &t.CAFile),
		"tls-ca-cert-dir":          text("DIRECTORY", &t.CADir),
		"tls-auth-clients":         choice(&t.AuthClients, "yes", "no", "optional"),
		"tls-auth-clients-user":    choice(&t.UserField, "off", "cn", "uri"),
		"tls-auto-reload-interval": period("SECONDS", &t.ReloadEvery, time.Second, 0, math.MaxInt32),
		"tls-protocols":            list("VERSION...", t.setProtocols),
		"tls-ciphers":              text("LIST", &t.Ciphers),
		"tls-verify-names":         toggle(&t.VerifyNames),
		"tls-session-caching":      toggle(&t.SessionCaching),
	}
}

func (t *TLS) setProtocols(args []string) error {
	versions := map[string]uint16{
		"tlsv1": tls.VersionTLS10, "tlsv1.1": tls.VersionTLS11, "tlsv1.2": tls.VersionTLS12, "tlsv1.3": tls.VersionTLS13,
	}
	names := commaSeparated(args)
	t.Protocols, t.MinVersion, t.MaxVersion = strings.Join(names, " "), 0, 0
	for _, name := range names {
		version, ok := versions[strings.ToLower(name)]
		if !ok {
			return fmt.Errorf("write TLSv1, TLSv1.1, TLSv1.2 or TLSv1.3, not %.40q", name)
		}
		if t.MinVersion == 0 || version < t.MinVersion {
			t.MinVersion = version
		}
		t.MaxVersion = max(t.MaxVersion, version)
	}
	return nil
}

func (l *loader) finishTLS() {
	t := &l.config.TLS
	for _, path := range []*string{&t.Server.CertFile, &t.Server.KeyFile, &t.Client.CertFile, &t.Client.KeyFile, &t.CAFile, &t.CADir} {
		*path = l.config.Path(*path)
	}
	noCA := t.CAFile == "" && t.CADir == ""
	switch {
	case t.Port != 0 && (t.Server.CertFile == "" || t.Server.KeyFile == ""):
		l.failAt(l.seen["tls-port"], errors.New("tls-port needs tls-cert-file and tls-key-file"))
	case t.Port != 0 && t.AuthClients != "no" && noCA:
		l.failAt(l.seen["tls-port"], errors.New(`tls-port needs tls-ca-cert-file or tls-ca-cert-dir to check clients, or "tls-auth-clients no"`))
	case t.Replication && noCA:
		l.failAt(l.seen["tls-replication"], errors.New("tls-replication needs tls-ca-cert-file or tls-ca-cert-dir to check Redis nodes"))
	}
}
