// Package tlsconf turns the tls-* directives into TLS settings for serving and
// for dialing, which a reload can replace. Of the project it may import config.
package tlsconf

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"

	"sentineld/internal/config"
)

// Credentials are an agent's certificates and the authorities that it trusts.
// They are safe for concurrent use.
type Credentials struct {
	current atomic.Pointer[material]
}

type material struct {
	server *tls.Config
	// own is presented when dialing. It may be empty.
	own         tls.Certificate
	roots       *x509.CertPool
	verifyNames bool
}

// Load reads the files that t names. With TLS turned off it reads nothing, and
// still returns Credentials. An error names the directive and its file.
func Load(t config.TLS) (*Credentials, error) {
	if t.Port == 0 && !t.Replication {
		t = config.TLS{}
	}
	roots, err := readAuthorities(t)
	if err != nil {
		return nil, err
	}
	served, err := readKeyPair("tls", t.Server)
	if err != nil {
		return nil, err
	}
	own := served
	if t.Client != (config.KeyPair{}) {
		if own, err = readKeyPair("tls-client", t.Client); err != nil {
			return nil, err
		}
	}
	c := new(Credentials)
	c.current.Store(&material{own: own, roots: roots, verifyNames: t.VerifyNames, server: &tls.Config{
		Certificates:           []tls.Certificate{served},
		ClientCAs:              roots,
		ClientAuth:             clientAuth(t.AuthClients),
		MinVersion:             t.MinVersion,
		MaxVersion:             t.MaxVersion,
		CipherSuites:           cipherSuites(t.Ciphers),
		SessionTicketsDisabled: !t.SessionCaching,
	}})
	return c, nil
}

// Replace makes new connections use next, also through the settings that Server
// and Client returned earlier. To reload: Load, check all else, then Replace.
func (c *Credentials) Replace(next *Credentials) { c.current.Store(next.current.Load()) }

// Server returns the settings for a listener.
func (c *Credentials) Server() *tls.Config {
	return &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		return c.current.Load().server, nil
	}}
}

// Client returns the settings for dialing a Redis node (if tls-replication is
// on) or a peer (if [config.Config.PeerTLS]). Like Redis Sentinel, it checks
// that a trusted authority signed the certificate. It checks the name in it only
// under tls-verify-names, because nodes are discovered by address.
func (c *Credentials) Client() *tls.Config {
	now := c.current.Load()
	server := now.server
	return &tls.Config{
		MinVersion:         server.MinVersion,
		MaxVersion:         server.MaxVersion,
		CipherSuites:       server.CipherSuites,
		RootCAs:            now.roots,
		InsecureSkipVerify: !now.verifyNames, // VerifyConnection checks everything but the name
		VerifyConnection:   c.verify,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			return &c.current.Load().own, nil
		},
	}
}

func (c *Credentials) verify(state tls.ConnectionState) error {
	if len(state.PeerCertificates) == 0 {
		return errors.New("the other side sent no certificate")
	}
	options := x509.VerifyOptions{Roots: c.current.Load().roots, Intermediates: x509.NewCertPool()}
	for _, intermediate := range state.PeerCertificates[1:] {
		options.Intermediates.AddCert(intermediate)
	}
	if _, err := state.PeerCertificates[0].Verify(options); err != nil {
		return fmt.Errorf("the certificate does not pass tls-ca-cert-file or tls-ca-cert-dir: %w", err)
	}
	return nil
}

func clientAuth(mode string) tls.ClientAuthType {
	switch mode {
	case "no":
		return tls.NoClientCert
	case "optional":
		return tls.VerifyClientCertIfGiven
	}
	return tls.RequireAndVerifyClientCert
}

// cipherSuites returns the suites that an OpenSSL list names one by one. A
// list of classes, such as "DEFAULT:!MEDIUM", leaves the choice to Go.
func cipherSuites(list string) []uint16 {
	known := map[string]uint16{
		"ECDHE-ECDSA-AES128-GCM-SHA256": tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256,
		"ECDHE-ECDSA-AES256-GCM-SHA384": tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384,
		"ECDHE-ECDSA-CHACHA20-POLY1305": tls.TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256,
		"ECDHE-RSA-AES128-GCM-SHA256":   tls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256,
		"ECDHE-RSA-AES256-GCM-SHA384":   tls.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384,
		"ECDHE-RSA-CHACHA20-POLY1305":   tls.TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256,
	}
	var suites []uint16
	for name := range strings.FieldsFuncSeq(list, func(r rune) bool { return strings.ContainsRune(":, ", r) }) {
		if suite, ok := known[name]; ok {
			suites = append(suites, suite)
		}
	}
	return suites
}
