package main

import (
	"github.com/urfave/cli/v2"

	"sentineld/internal/cli/client"
	"sentineld/internal/cli/report"
)

func membersCommand() *cli.Command {
	return &cli.Command{
		Name:  "members",
		Usage: "List the agents of the group, or remove one",
		Description: `Shows each agent's role, address, last contact, version, and lag in log entries.

Examples:
  sentineld members
  sentineld members -json
  sentineld members remove 10.0.0.3:26379`,
		Flags:       connectionFlags(jsonFlag()),
		Subcommands: []*cli.Command{membersRemoveCommand()},
		Action: withClient(0, 0, func(c *cli.Context, agents *client.Client) error {
			members, err := agents.Members(c.Context)
			if err != nil {
				return err
			}
			if c.Bool("json") {
				return report.JSON(report.New(c.App.Writer), members)
			}
			return report.New(c.App.Writer).Members(members.Members)
		}),
	}
}

func membersRemoveCommand() *cli.Command {
	return &cli.Command{
		Name:      "remove",
		Usage:     "Take an agent out of the group",
		ArgsUsage: "ID|HOST:PORT",
		Description: `The start of an ID is enough. An agent that is running leaves and exits.

Examples:
  sentineld members remove 10.0.0.3:26379
  sentineld members remove 3fa85f64`,
		Flags: connectionFlags(),
		Action: withClient(1, 1, func(c *cli.Context, agents *client.Client) error {
			if err := agents.RemoveMember(c.Context, c.Args().First()); err != nil {
				return err
			}
			return say(c, "Removed "+c.Args().First()+" from the group.")
		}),
	}
}
