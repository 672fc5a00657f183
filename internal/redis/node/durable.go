package node

import (
	"context"
	"fmt"

	"sentineld/internal/core/observe"
)

// DeniedForConfirming returns those of the commands of sync-replicas that the node refuses this user. A barrier publishes to channel.
func (l *Link) DeniedForConfirming(ctx context.Context, channel string) (denied []string, err error) {
	labels := []string{"WAIT", "ROLE", "INFO", "PUBLISH to " + channel, "CLIENT KILL"}
	answers, err := l.send(ctx, []string{"WAIT", "0", "1"}, []string{"ROLE"}, []string{"INFO", "stats"},
		[]string{"PUBLISH", channel, ""}, []string{"CLIENT", "KILL", "ID", "not-an-id"})
	if answers == nil {
		return nil, err
	}
	for i, answer := range answers {
		if observe.IsDenied(answer.err) {
			denied = append(denied, labels[i])
		}
	}
	return denied, nil
}

// Clients returns CLIENT LIST for the node's ordinary clients, unless they are too many for one reply.
func (l *Link) Clients(ctx context.Context, connected int) (string, error) {
	const bytesEach = 500
	if connected > MaxReply/bytesEach {
		return "", fmt.Errorf("%d clients are too many to list", connected)
	}
	answers, err := l.send(ctx, []string{"CLIENT", "LIST", "TYPE", "normal"})
	if err != nil {
		return "", err
	}
	return answers[0].text(), nil
}
