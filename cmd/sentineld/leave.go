package main

import (
	"github.com/urfave/cli/v2"

	"sentineld/internal/cli/client"
)

func leaveCommand() *cli.Command {
	return &cli.Command{
		Name:  "leave",
		Usage: "Make an agent leave its group and exit",
		Description: `Acts on the one agent that -addr names. The group becomes smaller by one. To restart
an agent, just stop it: it stays a member.

Examples:
  sentineld leave
  sentineld leave -addr 10.0.0.3:26379`,
		Flags: connectionFlags(),
		Action: withClient(0, 0, func(c *cli.Context, agents *client.Client) error {
			if err := agents.Leave(c.Context); err != nil {
				return err
			}
			return say(c, agents.Addrs()[0]+" has left its group and is exiting.")
		}),
	}
}
