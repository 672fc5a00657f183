package client

import (
	"context"

	"sentineld/fsm"
	"sentineld/internal/serve/api"
)

// Drain takes one step towards a host that can be switched off.
func (c *Client) Drain(ctx context.Context, host string) (api.Drain, error) {
	return read[api.Drain](ctx, c, "DRAIN", host)
}

// Undrain ends a drain, and says whether the host is back in its place.
func (c *Client) Undrain(ctx context.Context, host string) (api.Drain, error) {
	return read[api.Drain](ctx, c, "UNDRAIN", host)
}

// Place puts a node into a zone.
func (c *Client) Place(ctx context.Context, node fsm.Addr, zone string) error {
	return c.change(ctx, "PLACE", node.String(), zone)
}
