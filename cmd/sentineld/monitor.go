package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"sentineld/internal/cli/client"
)

func monitorCommand() *cli.Command {
	return &cli.Command{
		Name:      "monitor",
		Usage:     "Start monitoring a master",
		ArgsUsage: "NAME HOST:PORT QUORUM [OPTION VALUE ...]",
		Description: `One call reaches the whole group. QUORUM is the number of agents that must see the
master down. The options are those of "sentineld set".

Examples:
  sentineld monitor mymaster 10.0.0.1:6379 2
  sentineld monitor mymaster 10.0.0.1:6379 2 down-after-milliseconds 3000
  sentineld monitor mymaster 10.0.0.1:6379 2 auth-pass - < password.txt`,
		Flags: connectionFlags(),
		Action: withClient(3, unlimited, func(c *cli.Context, agents *client.Client) error {
			addr, quorum, options, err := client.ParseMaster(c.Args().Tail())
			if err == nil {
				options, err = client.FillOptions(options, c.App.Reader)
			}
			if err != nil {
				return usageError(c, err)
			}
			if err := agents.Monitor(c.Context, c.Args().First(), addr, quorum, options); err != nil {
				return err
			}
			return sayChanged(c, agents, fmt.Sprintf("Monitoring %s at %s with quorum %d.", c.Args().First(), addr, quorum))
		}),
	}
}
