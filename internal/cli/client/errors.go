package client

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"syscall"
)

// Refusal is an error reply from an agent.
type Refusal struct {
	// Code is the reply's first word, such as ERR or NOQUORUM.
	Code string
	Text string
}

// Error returns the agent's words, and a hint where they come from Redis and lack one.
func (r *Refusal) Error() string {
	switch lower := strings.ToLower(r.Text); {
	case r.Code != "ERR":
		return r.Code + " " + r.Text
	case strings.HasPrefix(lower, "no such master"):
		return r.Text + ` ("sentineld status" lists the names)`
	case strings.HasPrefix(lower, "unknown option"), strings.HasPrefix(lower, "invalid argument"):
		return r.Text + ` ("sentineld help set" lists the options; times are plain numbers of milliseconds)`
	case strings.HasPrefix(lower, "unknown subcommand"), strings.HasPrefix(lower, "unknown command"):
		// Redis repeats the arguments here, and one of them may be a password.
		return "the server lacks this command: is -addr a redis-sentinel or redis-server rather than sentineld?"
	}
	return r.Text
}

func hasCode(err error, code string) bool {
	refusal, ok := errors.AsType[*Refusal](err)
	return ok && refusal.Code == code
}

// brokenError reports a request that was sent and got no reply.
type brokenError struct {
	addr  string
	cause error
}

func (e *brokenError) Error() string {
	return fmt.Sprintf("%s took the request and gave no reply (%v): a change may or may not have been made", e.addr, e.cause)
}

func (e *brokenError) Unwrap() error { return ErrUnreachable }

// explain describes a failure to connect, with the likely fix.
func explain(err error) string {
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	_, plain := errors.AsType[tls.RecordHeaderError](err)
	netErr, isNet := errors.AsType[net.Error](err)
	switch {
	case hasCode(err, "NOAUTH"):
		return "a password is needed (set SENTINELD_PASSWORD or give -password-file)"
	case hasCode(err, "WRONGPASS"):
		return "wrong user or password"
	case untrusted:
		return err.Error() + " (check -tls-ca and -tls-server-name)"
	case plain:
		return "the port does not speak TLS"
	case strings.Contains(err.Error(), "certificate required"): // crypto/tls exports no type for a peer's alert
		return "a client certificate is needed (give -tls-cert and -tls-key)"
	case errors.Is(err, syscall.ECONNREFUSED):
		return "connection refused (is an agent running there? -addr names another)"
	case errors.Is(err, io.EOF), errors.Is(err, syscall.ECONNRESET), errors.Is(err, syscall.EPIPE):
		return "the connection was closed (does the port need -tls, or -tls-cert?)"
	case isNet && netErr.Timeout():
		return "no reply within -timeout"
	}
	return err.Error()
}
