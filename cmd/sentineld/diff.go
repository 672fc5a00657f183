package main

import (
	"github.com/urfave/cli/v2"

	"sentineld/internal/cli/client"
	"sentineld/internal/cli/report"
)

func diffCommand() *cli.Command {
	return &cli.Command{
		Name:      "diff",
		Usage:     "Compare what a master's nodes do not replicate",
		ArgsUsage: "NAME",
		Description: `Compares ACL users, masterauth, memory, eviction, persistence, modules and versions,
and exits with 1 if the nodes differ. It prints no password or hash, and changes no node.

Examples:
  sentineld diff mymaster
  sentineld diff mymaster -json`,
		Flags: connectionFlags(jsonFlag()),
		Action: withClient(1, 1, func(c *cli.Context, agents *client.Client) error {
			diff, err := agents.Diff(c.Context, c.Args().First())
			if err != nil {
				return err
			}
			if out := report.New(c.App.Writer); c.Bool("json") {
				err = report.JSON(out, diff)
			} else {
				err = out.Diff(diff)
			}
			if err == nil && len(diff.Differences) > 0 {
				return cli.Exit("", exitFailed)
			}
			return err
		}),
	}
}
