package tlsconf

import (
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/youmark/pkcs8"

	"sentineld/internal/config"
	"sentineld/test/harness"
)

// issue returns the directives for a certificate from a new authority.
func issue(t *testing.T) config.TLS {
	files := harness.NewTLS(t)
	return config.TLS{Port: 1, AuthClients: "yes", CAFile: files.CAFile, Server: config.KeyPair{CertFile: files.CertFile, KeyFile: files.KeyFile}}
}

func load(t *testing.T, directives config.TLS) *Credentials {
	t.Helper()
	c, err := Load(directives)
	harness.Must(t, err)
	return c
}

// handshake returns what either side objects to. The client asks for a name that no certificate has.
func handshake(t *testing.T, server, client *tls.Config) error {
	l, err := tls.Listen("tcp", "127.0.0.1:0", server)
	harness.Must(t, err)
	defer l.Close()
	served := make(chan error, 1)
	go func() {
		conn, err := l.Accept()
		if err == nil {
			defer conn.Close()
			err = conn.(*tls.Conn).Handshake()
		}
		served <- err
	}()
	client.ServerName = "another.invalid"
	conn, err := tls.Dial("tcp", l.Addr().String(), client)
	if err == nil {
		defer conn.Close()
	}
	return errors.Join(err, <-served)
}

func TestBothSidesCheckTheAuthorityAndNotTheName(t *testing.T) {
	ours, theirs := issue(t), issue(t)
	edit := func(change func(*config.TLS)) config.TLS {
		edited := ours
		change(&edited)
		return edited
	}
	anonymous := edit(func(c *config.TLS) { c.Server = config.KeyPair{} })
	foreign := edit(func(c *config.TLS) { c.Client = theirs.Server })
	optional := edit(func(c *config.TLS) { c.AuthClients = "optional" })
	open := edit(func(c *config.TLS) { c.AuthClients = "no" })
	old := edit(func(c *config.TLS) { c.MaxVersion = tls.VersionTLS12 })
	for name, c := range map[string]struct {
		server, client config.TLS
		ok             bool
	}{
		"one authority":           {ours, ours, true},
		"a directory of them":     {ours, edit(func(c *config.TLS) { c.CAFile, c.CADir = "", filepath.Dir(c.CAFile) }), true},
		"a foreign server":        {open, theirs, false},
		"a foreign client":        {ours, foreign, false},
		"no client certificate":   {ours, anonymous, false},
		"optional and missing":    {optional, anonymous, true},
		"optional and foreign":    {optional, foreign, false},
		"not asked for":           {open, foreign, true},
		"an older protocol":       {ours, old, true},
		"a protocol that is shut": {edit(func(c *config.TLS) { c.MinVersion = tls.VersionTLS13 }), old, false},
	} {
		if err := handshake(t, load(t, c.server).Server(), load(t, c.client).Client()); (err == nil) != c.ok {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAReloadReachesSettingsThatWereHandedOutBefore(t *testing.T) {
	first, second := issue(t), issue(t)
	c := load(t, first)
	server, client := c.Server(), c.Client()
	c.Replace(load(t, second))
	harness.Must(t, handshake(t, server, load(t, second).Client()))
	harness.Must(t, handshake(t, load(t, second).Server(), client))
	if handshake(t, server, load(t, first).Client()) == nil {
		t.Error("the old authority is still trusted")
	}
}

func TestAnEncryptedKeyOpensWithItsPasswordAlone(t *testing.T) {
	directives := issue(t)
	pair, err := tls.LoadX509KeyPair(directives.Server.CertFile, directives.Server.KeyFile)
	harness.Must(t, err)
	modern, err := pkcs8.MarshalPrivateKey(pair.PrivateKey, []byte("hunter2"), nil)
	harness.Must(t, err)
	plain, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
	harness.Must(t, err)
	traditional, err := x509.EncryptPEMBlock(rand.Reader, "PRIVATE KEY", plain, []byte("hunter2"), x509.PEMCipherAES256) //nolint:staticcheck // Redis reads it.
	harness.Must(t, err)
	for _, block := range []*pem.Block{{Type: "ENCRYPTED PRIVATE KEY", Bytes: modern}, traditional} {
		harness.Must(t, os.WriteFile(directives.Server.KeyFile, pem.EncodeToMemory(block), 0o600))
		directives.Server.KeyPass = "hunter2"
		load(t, directives)
		directives.Server.KeyPass = "hunter3"
		if _, err := Load(directives); err == nil || !strings.Contains(err.Error(), "tls-key-file") || strings.Contains(err.Error(), "hunter") {
			t.Errorf("with a wrong password: %v", err)
		}
	}
}

func TestABadFileIsNamedWithItsDirective(t *testing.T) {
	good, other := issue(t), issue(t)
	for want, change := range map[string]func(*config.TLS){
		"tls-cert-file: open /no/such":             func(c *config.TLS) { c.Server.CertFile = "/no/such" },
		"tls-key-file " + other.Server.KeyFile:     func(c *config.TLS) { c.Server.KeyFile = other.Server.KeyFile },
		"tls-ca-cert-file: " + good.Server.KeyFile: func(c *config.TLS) { c.CAFile = good.Server.KeyFile },
		"tls-client-key-file go together":          func(c *config.TLS) { c.Client.CertFile = good.Server.CertFile },
	} {
		bad := good
		change(&bad)
		if _, err := Load(bad); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}
