//go:build netns

package main

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"sentineld/test/harness"
	"sentineld/test/rival/story"
)

// certificates are the TLS files of a play.
type certificates struct {
	t   harness.T
	dir string
	key *ecdsa.PrivateKey
	old authority
	// client is accepted by every process and accepts every process, whatever the story does to them.
	client *tls.Config
}

type authority struct {
	*x509.Certificate
	key *ecdsa.PrivateKey
}

func newCertificates(t harness.T, dir string) *certificates {
	harness.Must(t, os.MkdirAll(dir, 0o755))
	c := &certificates{t: t, dir: dir}
	c.key, c.old = c.newKey(), c.newAuthority("old")
	next, clients := c.newAuthority("new"), c.newAuthority("clients")
	key, err := x509.MarshalPKCS8PrivateKey(c.key)
	harness.Must(t, err)
	c.save(story.Key, "PRIVATE KEY", key)
	c.save(story.OldAuthority, "CERTIFICATE", clients.Raw, c.old.Raw)
	c.save(story.BothAuthorities, "CERTIFICATE", clients.Raw, c.old.Raw, next.Raw)
	c.save(story.NewAuthority, "CERTIFICATE", clients.Raw, next.Raw)
	c.save(story.OldCertificate, "CERTIFICATE", c.issue(c.old, time.Hour))
	c.save(story.RenewedCertificate, "CERTIFICATE", c.issue(c.old, time.Hour))
	c.save(story.NewCertificate, "CERTIFICATE", c.issue(next, time.Hour))

	start := time.Now()
	c.client = &tls.Config{
		RootCAs: x509.NewCertPool(), ServerName: harness.CertificateName, Time: func() time.Time { return start },
		Certificates: []tls.Certificate{{Certificate: [][]byte{c.issue(clients, time.Hour)}, PrivateKey: c.key}},
	}
	c.client.RootCAs.AddCert(c.old.Certificate)
	c.client.RootCAs.AddCert(next.Certificate)
	return c
}

func (c *certificates) issueBrief() {
	c.save(story.BriefCertificate, "CERTIFICATE", c.issue(c.old, story.BriefLife))
}

func (c *certificates) newKey() *ecdsa.PrivateKey {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	harness.Must(c.t, err)
	return key
}

func (c *certificates) newAuthority(name string) authority {
	key := c.newKey()
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name + " authority"}, IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
	}
	signed, err := x509.ParseCertificate(c.sign(template, key, authority{template, key}, time.Hour))
	harness.Must(c.t, err)
	return authority{signed, key}
}

func (c *certificates) issue(by authority, life time.Duration) []byte {
	return c.sign(&x509.Certificate{
		Subject: pkix.Name{CommonName: harness.CertificateName}, DNSNames: []string{harness.CertificateName},
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}, c.key, by, life)
}

func (c *certificates) sign(template *x509.Certificate, key *ecdsa.PrivateKey, by authority, life time.Duration) []byte {
	template.NotBefore, template.NotAfter = time.Now().Add(-time.Hour), time.Now().Add(life)
	der, err := x509.CreateCertificate(rand.Reader, template, by.Certificate, &key.PublicKey, by.key)
	harness.Must(c.t, err)
	return der
}

func (c *certificates) save(file story.TLSFile, kind string, blocks ...[]byte) {
	var text []byte
	for _, der := range blocks {
		text = append(text, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})...)
	}
	harness.Must(c.t, os.WriteFile(filepath.Join(c.dir, strings.TrimPrefix(string(file), story.TLSDir)), text, 0o600))
}

// secure returns dial with TLS on top, or as it is in a play without certificates.
func (c *certificates) secure(dial harness.DialFunc) harness.DialFunc {
	if c == nil {
		return dial
	}
	return func(ctx context.Context, network, addr string) (net.Conn, error) {
		conn, err := dial(ctx, network, addr)
		if err != nil {
			return nil, err
		}
		return tls.Client(conn, c.client), nil
	}
}
