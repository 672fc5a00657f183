package node

import (
	"errors"
	"strings"

	"github.com/redis/go-redis/v9"

	"sentineld/internal/core/observe"
)

// withoutDetail keeps only the code of a node's error reply. The rest may repeat the arguments, and so a password.
func withoutDetail(err error) error {
	if err == nil || errors.Is(err, redis.Nil) {
		return nil
	}
	code, rest, _ := strings.Cut(err.Error(), " ")
	if strings.HasPrefix(strings.ToLower(rest), "unknown") {
		return observe.ErrUnknownCommand
	}
	return observe.Refusal(strings.Map(func(r rune) rune {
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
	_, scrubbed := errors.AsType[observe.Refusal](err)
	_, raw := errors.AsType[redis.Error](err)
	return scrubbed || raw
}
