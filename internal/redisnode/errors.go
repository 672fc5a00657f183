package redisnode

import (
	"errors"
	"io"
	"net"
	"strings"
	"syscall"

	"github.com/redis/go-redis/v9"
)

// Refusal is a node's error reply. It holds the code alone unless the rest is
// known to be harmless: Redis may repeat a renamed command or a password there.
type Refusal string

func (r Refusal) Error() string { return string(r) }

func scrub(err error) error {
	if err == nil || errors.Is(err, redis.Nil) {
		return nil
	}
	code, rest, _ := strings.Cut(err.Error(), " ")
	if strings.HasPrefix(strings.ToLower(rest), "unknown") {
		return Refusal("ERR unknown command")
	}
	return Refusal(strings.Map(func(r rune) rune {
		if r < 'A' || r > 'Z' {
			return -1
		}
		return r
	}, code[:min(len(code), 20)]))
}

func isReply(err error) bool {
	if err == nil {
		return false
	}
	_, scrubbed := errors.AsType[Refusal](err)
	_, raw := errors.AsType[redis.Error](err)
	return scrubbed || raw
}

// IsAuth reports whether the node refused the credentials.
func IsAuth(err error) bool {
	return errors.Is(err, Refusal("NOAUTH")) || errors.Is(err, Refusal("WRONGPASS"))
}

// IsDenied reports whether the node does not let this user run the command, or does not know it.
func IsDenied(err error) bool {
	return errors.Is(err, Refusal("NOPERM")) || errors.Is(err, Refusal("ERR unknown command"))
}

// IsRefused reports whether nothing listens at the address.
func IsRefused(err error) bool { return errors.Is(err, syscall.ECONNREFUSED) }

// IsHangUp reports whether a connection was closed, as opposed to silent.
func IsHangUp(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, syscall.ECONNRESET) ||
		errors.Is(err, syscall.EPIPE) || errors.Is(err, net.ErrClosed)
}
