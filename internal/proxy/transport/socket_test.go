package transport

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"net/http/httptest"
	"sync/atomic"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// dialEcho connects to a server that sends everything back, in TLS unless conf is nil.
func dialEcho(t *testing.T, conf *tls.Config) net.Conn {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	conn, err := net.Dial("tcp", listener.Addr().String())
	must(t, err)
	far, err := listener.Accept()
	must(t, err)
	if conf != nil {
		far = tls.Server(far, conf)
	}
	go func() {
		defer far.Close()
		_, _ = io.Copy(far, far)
	}()
	return conn
}

func TestASocketCarriesMoreThanItsBuffersHoldAndSeesTheEnd(t *testing.T) {
	issuer := httptest.NewTLSServer(nil) // for its certificate
	issuer.Close()
	untrusting := &tls.Config{ServerName: "example.com"}
	trusting := untrusting.Clone()
	trusting.RootCAs = x509.NewCertPool()
	trusting.RootCAs.AddCert(issuer.Certificate())
	turn := make(chan struct{}, 1)

	if _, err := NewSecureSocket(context.Background(), dialEcho(t, issuer.TLS), tls.Client, untrusting, turn); !IsRefusal(err) {
		t.Errorf("an unknown certificate gave %v", err)
	}
	plain, err := NewSocket(dialEcho(t, nil))
	must(t, err)
	secure, err := NewSecureSocket(context.Background(), dialEcho(t, issuer.TLS), tls.Client, trusting, turn)
	must(t, err)
	for _, sock := range []*Socket{plain, secure} {
		sent := bytes.Repeat([]byte("0123456789"), 1<<20)
		if got := echo(t, sock, sent); !bytes.Equal(got, sent) {
			t.Errorf("with TLS %v, %d of %d bytes came back", sock.Secure(), len(got), len(sent))
		}
	}
}

// echo writes data, ends the output once as much has come back, and returns all that comes until the other side closes.
func echo(t *testing.T, sock *Socket, data []byte) (got []byte) {
	size := len(data)
	poller, err := NewPoller(new(atomic.Bool))
	must(t, err)
	defer poller.Close()
	defer sock.Close()
	sock.Wake = func() {}
	must(t, poller.Add(sock))
	for room, ended := make([]byte, 64<<10), false; ; must(t, poller.Poll(!sock.HasInput())) {
		if !ended {
			n, err := sock.Write(data)
			must(t, err)
			data = data[n:]
		}
		n, err := sock.Read(room)
		if got = append(got, room[:n]...); errors.Is(err, io.EOF) {
			return got
		}
		must(t, err)
		if !ended && len(got) >= size {
			ended = true
			sock.EndOutput()
		}
	}
}
