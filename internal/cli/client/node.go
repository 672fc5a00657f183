package client

import (
	"context"
	"encoding/json"
	"fmt"

	"sentineld/fsm"
	"sentineld/internal/serve/api"
)

// Report tells the group the phase of the server at node, and returns what to do about it.
// memory is that of the last answer, or empty.
func (c *Client) Report(ctx context.Context, name string, node fsm.Addr, phase, memory string) (answer api.Instruction, err error) {
	text, err := c.repeatable(ctx, c.timeout, "NODE", name, node.String(), phase, memory)
	if err != nil {
		return answer, err
	}
	if err := json.Unmarshal([]byte(text), &answer); err != nil {
		return answer, fmt.Errorf("%s sent a malformed answer to SENTINEL NODE: %w", c.addrs[c.current], err)
	}
	return answer, nil
}
