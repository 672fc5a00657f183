package main

import (
	"github.com/urfave/cli/v2"

	"sentineld/internal/cli/client"
)

func removeCommand() *cli.Command {
	return &cli.Command{
		Name:      "remove",
		Usage:     "Stop monitoring a master",
		ArgsUsage: "NAME",
		Description: `The group drops the name, its settings and its history. The Redis nodes are left as
they are, and clients can no longer look the name up. At a terminal it asks first.

Examples:
  sentineld remove mymaster`,
		Flags: connectionFlags(&cli.BoolFlag{Name: "yes", Usage: "do not ask", DisableDefaultText: true}),
		Action: withClient(1, 1, func(c *cli.Context, agents *client.Client) error {
			if err := confirm(c, "Clients will no longer find "+c.Args().First()+", and its settings and history will be lost. Remove it?"); err != nil {
				return err
			}
			if err := agents.Remove(c.Context, c.Args().First()); err != nil {
				return err
			}
			return say(c, c.Args().First()+" is no longer monitored.")
		}),
	}
}
