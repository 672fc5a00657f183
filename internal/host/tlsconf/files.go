package tlsconf

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/youmark/pkcs8"

	"sentineld/internal/config"
)

// readPEM drops a byte-order mark, which would hide the first block.
func readPEM(path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	return bytes.TrimPrefix(data, []byte("\ufeff")), err
}

// readAuthorities returns nil, which stands for the system's, if t names none.
func readAuthorities(t config.TLS) (*x509.CertPool, error) {
	if t.CAFile == "" && t.CADir == "" {
		return nil, nil
	}
	pool := x509.NewCertPool()
	if t.CAFile != "" {
		data, err := readPEM(t.CAFile)
		if err != nil {
			return nil, fmt.Errorf("tls-ca-cert-file: %w", err)
		}
		if !pool.AppendCertsFromPEM(data) {
			return nil, fmt.Errorf("tls-ca-cert-file: %s holds no PEM certificate", t.CAFile)
		}
	}
	if t.CADir == "" {
		return pool, nil
	}
	entries, err := os.ReadDir(t.CADir)
	if err != nil {
		return nil, fmt.Errorf("tls-ca-cert-dir: %w", err)
	}
	found := t.CAFile != ""
	for _, entry := range entries {
		// Such a directory often holds keys and subdirectories as well.
		if data, err := readPEM(filepath.Join(t.CADir, entry.Name())); err == nil && pool.AppendCertsFromPEM(data) {
			found = true
		}
	}
	if !found {
		return nil, fmt.Errorf("tls-ca-cert-dir: %s holds no PEM certificate that this user can read", t.CADir)
	}
	return pool, nil
}

// readKeyPair reads the pair whose directives start with prefix.
func readKeyPair(prefix string, pair config.KeyPair) (tls.Certificate, error) {
	if pair.CertFile == "" && pair.KeyFile == "" {
		return tls.Certificate{}, nil
	}
	if pair.CertFile == "" || pair.KeyFile == "" {
		return tls.Certificate{}, fmt.Errorf("%s-cert-file and %[1]s-key-file go together: set both", prefix)
	}
	cert, err := readPEM(pair.CertFile)
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("%s-cert-file: %w", prefix, err)
	}
	key, err := readPEM(pair.KeyFile)
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("%s-key-file: %w", prefix, err)
	}
	if key, err = decrypt(key, []byte(pair.KeyPass)); err != nil {
		return tls.Certificate{}, fmt.Errorf("%s-key-file: %s is encrypted, and %[1]s-key-file-pass does not open it: %[3]w", prefix, pair.KeyFile, err)
	}
	certificate, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return certificate, fmt.Errorf("%s-cert-file %s and %[1]s-key-file %[3]s: %[4]w", prefix, pair.CertFile, pair.KeyFile, err)
	}
	return certificate, nil
}

// decrypt opens a private key in either of OpenSSL's encrypted forms, and passes any other through.
func decrypt(file, password []byte) ([]byte, error) {
	for block, rest := pem.Decode(file); block != nil; block, rest = pem.Decode(rest) {
		traditional := strings.Contains(block.Headers["Proc-Type"], "ENCRYPTED")
		switch {
		case !traditional && block.Type != "ENCRYPTED PRIVATE KEY":
			continue
		case len(password) == 0:
			return nil, errors.New("it is not set")
		case traditional:
			der, err := x509.DecryptPEMBlock(block, password) //nolint:staticcheck // A weak format, but Redis reads it.
			return pem.EncodeToMemory(&pem.Block{Type: block.Type, Bytes: der}), err
		}
		key, err := pkcs8.ParsePKCS8PrivateKey(block.Bytes, password)
		if err != nil {
			return nil, err
		}
		der, err := x509.MarshalPKCS8PrivateKey(key)
		return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), err
	}
	return file, nil
}
