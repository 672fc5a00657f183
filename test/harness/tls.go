package harness

import (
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
	"strconv"
	"time"
)

// CertificateName is the common name in the certificate of a TLS.
const CertificateName = "test-node"

// TLS is a new authority and one certificate from it, for servers and clients alike.
type TLS struct {
	CAFile, CertFile, KeyFile string

	roots *x509.CertPool
	pair  tls.Certificate
}

// NewTLS issues a certificate for localhost, the loopback addresses and ips.
func NewTLS(t T, ips ...net.IP) *TLS {
	t.Helper()
	dir := Dir(t)
	save := func(name, kind string, der []byte) string {
		path := filepath.Join(dir, name)
		Must(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
		return path
	}
	ca, caKey := issue(t, &x509.Certificate{
		Subject: pkix.Name{CommonName: "test authority"}, IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
	}, nil, nil)
	leaf, key := issue(t, &x509.Certificate{
		Subject: pkix.Name{CommonName: CertificateName}, KeyUsage: x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
		DNSNames:    []string{"localhost"}, IPAddresses: append([]net.IP{net.IPv4(127, 0, 0, 1), net.IPv6loopback}, ips...),
	}, ca, caKey)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	Must(t, err)
	roots := x509.NewCertPool()
	roots.AddCert(ca)
	return &TLS{
		CAFile: save("ca.crt", "CERTIFICATE", ca.Raw), CertFile: save("node.crt", "CERTIFICATE", leaf.Raw), KeyFile: save("node.key", "PRIVATE KEY", keyDER),
		roots: roots, pair: tls.Certificate{Certificate: [][]byte{leaf.Raw}, PrivateKey: key},
	}
}

// issue signs a certificate with a new key. Without a parent it signs itself.
func issue(t T, template, parent *x509.Certificate, parentKey *ecdsa.PrivateKey) (*x509.Certificate, *ecdsa.PrivateKey) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	Must(t, err)
	if parent == nil {
		parent, parentKey = template, key
	}
	template.NotBefore, template.NotAfter = time.Now().Add(-time.Hour), time.Now().Add(24*time.Hour)
	der, err := x509.CreateCertificate(rand.Reader, template, parent, &key.PublicKey, parentKey)
	Must(t, err)
	cert, err := x509.ParseCertificate(der)
	Must(t, err)
	return cert, key
}

// Config returns a client's settings, its certificate included.
func (c *TLS) Config() *tls.Config {
	return &tls.Config{RootCAs: c.roots, Certificates: []tls.Certificate{c.pair}, ServerName: "localhost"}
}

// Directives returns the config lines that use these files, all but tls-port.
func (c *TLS) Directives() []string {
	return []string{
		"tls-ca-cert-file " + strconv.Quote(c.CAFile), "tls-cert-file " + strconv.Quote(c.CertFile),
		"tls-key-file " + strconv.Quote(c.KeyFile), "tls-replication yes",
	}
}
