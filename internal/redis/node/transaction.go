package node

import (
	"context"
	"errors"
	"slices"

	"sentineld/internal/core/observe"
)

const (
	errExecAbort observe.Refusal = "EXECABORT"
	// errNoMemory is the reply to every command within MULTI on a node that is over maxmemory.
	errNoMemory observe.Refusal = "OOM"
)

// transact runs commands with no other client's in between, and then those in after. It
// returns the answers of both. The error is the connection's, or else the first command's.
// If the node refuses MULTI, EXEC or a later command, the commands are sent in one
// write instead. Redis nearly always runs those without a break too.
func (l *Link) transact(ctx context.Context, commands, after [][]string) ([]answer, error) {
	answers, err := l.send(ctx, slices.Concat([][]string{{"MULTI"}}, commands, [][]string{{"EXEC"}}, after)...)
	if answers == nil {
		return nil, err
	}
	multi, exec := answers[0], answers[1+len(commands)]
	answers = slices.Concat(answers[1:1+len(commands)], answers[2+len(commands):])
	switch {
	case multi.err != nil:
		return answers, answers[0].err // they were not queued, but run
	case len(exec.list()) == len(commands):
		for i, value := range exec.list() {
			refusal, _ := value.(error)
			answers[i] = answer{value: value, err: withoutDetail(refusal)}
		}
		return answers, answers[0].err
	case !errors.Is(exec.err, errExecAbort):
		l.Interrupt() // the node does not know EXEC, so the connection is still within MULTI
	}
	if err := answers[0].err; err != nil && !errors.Is(err, errNoMemory) {
		return answers, err
	}
	return l.send(ctx, slices.Concat(commands, after)...)
}
