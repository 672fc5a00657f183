package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"sentineld/internal/core/observe"
)

// Info asks for INFO.
func (l *Link) Info(ctx context.Context) (info *observe.Info, err error) {
	at := time.Now()
	deadline, _ := ctx.Deadline()
	var text string
	err = l.use(ctx, deadline, func(c *conn) error {
		err := l.requestDirectly(c, deadline, "INFO")
		text = string(c.reply.at(0))
		return err
	})
	if err != nil {
		return nil, explainDenial("INFO", err)
	}
	return observe.ParseInfo(text, at)
}

// run sends one command, and notes under label whether it is denied.
func (l *Link) run(ctx context.Context, label string, words ...string) error {
	answers, err := l.send(ctx, words)
	if answers == nil {
		return err
	}
	l.noteDenied(label, observe.IsDenied(err))
	return explainDenial(label, err)
}

func explainDenial(label string, err error) error {
	if observe.IsDenied(err) {
		return fmt.Errorf("%s is denied or renamed (%w)", label, err)
	}
	return err
}

// KillScript ends a script that keeps the node busy, unless it has written.
func (l *Link) KillScript(ctx context.Context) error {
	return l.run(ctx, "SCRIPT KILL", "SCRIPT", "KILL")
}

// Setup reads the settings that decide what a restart does to the data of the node.
func (l *Link) Setup(ctx context.Context) (observe.Setup, error) {
	deadline, _ := ctx.Deadline()
	// Redis 6.2 takes one pattern at a time.
	commands := [][]string{
		configGet("save"), configGet("aof-use-rdb-preamble"), configGet("repl-diskless-sync*"),
		configGet("appendfsync"), configGet("slave-priority"), configGet("min-slaves-to-write"),
	}
	settings := map[string]string{}
	err := l.use(ctx, deadline, func(c *conn) (first error) {
		if err := c.write(deadline, l.name, commands...); err != nil {
			return err
		}
		for i := range commands {
			err := c.read()
			if err != nil && !isReply(err) {
				return err
			}
			if i == 0 {
				first = err
			}
			for pair := c.reply; len(pair) >= 2; pair = pair[2:] {
				settings[string(pair.at(0))] = string(pair.at(1))
			}
		}
		return first
	})
	if err != nil {
		return observe.Setup{}, err
	}
	return observe.ParseSetup(settings), nil
}

func configGet(pattern string) []string { return []string{"CONFIG", "GET", pattern} }

// Audit finds out, for Denied, whether the commands of a switch would be
// allowed. Each carries an argument that makes it fail after the ACL check, or is only queued. If that
// makes the link pass its login over, the next login is audited too.
func (l *Link) Audit(ctx context.Context) {
	for audited := map[Login]bool{}; !audited[l.Login()]; {
		login := l.Login()
		audited[login] = true
		l.audit(ctx, login, true)
	}
}

// AuditByAsking is Audit with ACL DRYRUN alone. It learns nothing from a node that denies or lacks that.
func (l *Link) AuditByAsking(ctx context.Context) { l.audit(ctx, l.Login(), false) }

func (l *Link) audit(ctx context.Context, login Login, mayTry bool) {
	access := l.currentAccess()
	l.noteDenied("ROLE", false)
	for label, words := range map[string][]string{
		"SLAVEOF":        {"SLAVEOF", "127.0.0.1", "not-a-port"},
		"CLIENT PAUSE":   {"CLIENT", "PAUSE", "not-a-time"},
		"CLIENT KILL":    {"CLIENT", "KILL", "ID", "not-an-id"},
		"CLIENT UNPAUSE": {"CLIENT", "UNPAUSE"},
		"CONFIG REWRITE": {"CONFIG", "REWRITE"},
		"SCRIPT KILL":    {"SCRIPT", "KILL"},
	} {
		name := access.nameOf(words[0])
		if l.Login() != login {
			return
		}
		// Asking is better where it is allowed: it leaves no error in the node's statistics.
		answers, err := l.send(ctx, append([]string{"ACL", "DRYRUN", cmp.Or(login.User, "default"), name}, words[1:]...))
		switch {
		case errors.Is(err, observe.Refusal("NOPERM")) && !mayTry:
		case errors.Is(err, observe.Refusal("NOPERM")) && len(words) == 2:
			l.auditQueued(ctx, label, words)
		case errors.Is(err, observe.Refusal("NOPERM")):
			_ = l.run(ctx, label, words...)
		case err == nil || errors.Is(err, observe.Refusal("ERR")):
			l.noteDenied(label, answers[0].text() != "OK")
		}
	}
}

// auditQueued tries a command that takes no argument which could make it fail. It is queued in a
// transaction that a malformed command has doomed, once an empty one has shown that the node allows those.
func (l *Link) auditQueued(ctx context.Context, label string, words []string) {
	if l.noTransactions.Load() {
		return
	}
	answers, _ := l.send(ctx, []string{"MULTI"}, []string{"EXEC"})
	if answers == nil {
		return
	}
	if answers[0].err != nil || answers[1].err != nil {
		l.noTransactions.Store(true)
		if answers[0].err == nil {
			l.Interrupt() // the transaction may still be open
		}
		return
	}
	if answers, _ = l.send(ctx, []string{"MULTI"}, []string{"PUBLISH"}, words, []string{"EXEC"}); answers != nil {
		l.noteDenied(label, observe.IsDenied(answers[2].err))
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
