package redisnode

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"
)

// Replies to PING that need a closer look.
const (
	ErrLoading Refusal = "LOADING"
	ErrBusy    Refusal = "BUSY"

	errMasterDown Refusal = "MASTERDOWN"
)

// Alive reports whether the outcome of a ping shows a working process.
func Alive(err error) bool {
	return err == nil || errors.Is(err, ErrLoading) || errors.Is(err, errMasterDown) || errors.Is(err, ErrFull)
}

// Answered reports whether the node replied at all.
func Answered(err error) bool { return Alive(err) || isReply(err) }

// Info asks for INFO.
func (l *Link) Info(ctx context.Context) (*Info, error) {
	at := time.Now()
	answer, err := l.run(ctx, "INFO", "INFO")
	if err != nil {
		return nil, err
	}
	return ParseInfo(answer.text(), at)
}

// run sends one command, and notes under label whether it is denied.
func (l *Link) run(ctx context.Context, label string, words ...string) (answer, error) {
	answers, err := l.send(ctx, words)
	if answers == nil {
		return answer{}, err
	}
	l.noteDenied(label, IsDenied(err))
	return answers[0], explainDenial(label, err)
}

func explainDenial(label string, err error) error {
	if IsDenied(err) {
		return fmt.Errorf("%s is denied or renamed (%w)", label, err)
	}
	return err
}

// KillScript ends a script that keeps the node busy, unless it has written.
func (l *Link) KillScript(ctx context.Context) error {
	_, err := l.run(ctx, "SCRIPT KILL", "SCRIPT", "KILL")
	return err
}

// SyncsAtOnce reports whether the node starts a full sync without a delay. It is false if the node will not tell.
func (l *Link) SyncsAtOnce(ctx context.Context) (bool, error) {
	answers, err := l.send(ctx, []string{"CONFIG", "GET", "repl-diskless-sync*"})
	if err != nil {
		return false, err
	}
	for pairs := answers[0].list(); len(pairs) >= 2; pairs = pairs[2:] {
		if pairs[0] == "repl-diskless-sync" && pairs[1] == "no" || pairs[0] == "repl-diskless-sync-delay" && pairs[1] == "0" {
			return true, nil
		}
	}
	return false, nil
}

// Audit finds out, for Denied, whether the commands of a switch would be
// allowed. Each carries an argument that makes it fail after the ACL check.
func (l *Link) Audit(ctx context.Context) {
	l.mu.Lock()
	access := l.access
	l.mu.Unlock()
	l.noteDenied("ROLE", false)
	for label, words := range map[string][]string{
		"SLAVEOF":      {"SLAVEOF", "127.0.0.1", "not-a-port"},
		"CLIENT PAUSE": {"CLIENT", "PAUSE", "not-a-time"},
		"CLIENT KILL":  {"CLIENT", "KILL", "ID", "not-an-id"},
	} {
		name := access.nameOf(words[0])
		// Asking is better where it is allowed: it leaves no error in the node's statistics.
		answers, err := l.send(ctx, append([]string{"ACL", "DRYRUN", cmp.Or(access.User, "default"), name}, words[1:]...))
		switch {
		case errors.Is(err, Refusal("NOPERM")):
			_, _ = l.run(ctx, label, words...)
		case err == nil || errors.Is(err, Refusal("ERR")):
			l.noteDenied(label, answers[0].text() != "OK")
		}
	}
}

// Sentinel sends a SENTINEL subcommand, and returns the reply's values as text.
func (l *Link) Sentinel(ctx context.Context, words ...string) ([]string, error) {
	answers, err := l.send(ctx, append([]string{"SENTINEL"}, words...))
	if err != nil {
		return nil, err
	}
	if text := answers[0].text(); text != "" {
		return []string{text}, nil
	}
	var values []string
	for _, value := range answers[0].list() {
		values = append(values, fmt.Sprint(value))
	}
	return values, nil
}
