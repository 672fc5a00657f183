package client

import (
	"context"
	"fmt"
	"strings"

	"sentineld/internal/serve/api"
)

// Export makes an agent write its state to a file on its own host, and returns
// that agent, whose ExportFile is the path. It refuses a client of several agents.
func (c *Client) Export(ctx context.Context) (api.Agent, error) {
	if len(c.addrs) != 1 {
		return api.Agent{}, fmt.Errorf("-addr must name exactly the agent on this host, not %s", strings.Join(c.addrs, ","))
	}
	status, err := c.Status(ctx, "")
	if err != nil {
		return api.Agent{}, err
	}
	if status.Agent.ExportFile == "" {
		return api.Agent{}, fmt.Errorf("the agent still runs %s, which is too old for this: restart it on the installed release", status.Agent.Version)
	}
	return status.Agent, c.change(ctx, "FLUSHCONFIG")
}
