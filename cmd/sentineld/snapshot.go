package main

import (
	"encoding/json"
	"fmt"

	"github.com/urfave/cli/v2"

	"sentineld/internal/cli/backup"
	"sentineld/internal/cli/client"
)

func snapshotCommand() *cli.Command {
	return &cli.Command{
		Name:  "snapshot",
		Usage: "Back the group's state up, and bring it back",
		Description: `A snapshot holds the masters, their settings and passwords, and their history.

Examples:
  sentineld snapshot save backup.snap
  sentineld snapshot inspect backup.snap`,
		Subcommands: []*cli.Command{snapshotSaveCommand(), snapshotRestoreCommand(), snapshotInspectCommand()},
	}
}

func snapshotSaveCommand() *cli.Command {
	return &cli.Command{
		Name:      "save",
		Usage:     "Write the group's state to a file",
		ArgsUsage: "FILE",
		Description: `The file holds the Redis passwords, and only its owner may read it.

Examples:
  sentineld snapshot save backup.snap`,
		Flags: connectionFlags(),
		Action: withClient(1, 1, func(c *cli.Context, agents *client.Client) error {
			summary, err := backup.Save(c.Context, agents, c.Args().First())
			if err == nil {
				fmt.Fprintf(c.App.Writer, "Saved the state at epoch %d. Masters: %d.\n", summary.Epoch, len(summary.Masters))
			}
			return err
		}),
	}
}

func snapshotRestoreCommand() *cli.Command {
	return &cli.Command{
		Name:      "restore",
		Usage:     "Give the group the masters and settings in a file",
		ArgsUsage: "FILE",
		Description: `A master that the group knows gets the file's settings and stays where it is. One
that it lacks is added, and followed to wherever it has moved since.

Examples:
  sentineld snapshot restore backup.snap`,
		Flags: connectionFlags(),
		Action: withClient(1, 1, func(c *cli.Context, agents *client.Client) error {
			summary, err := backup.Restore(c.Context, agents, c.Args().First())
			if err == nil {
				fmt.Fprintf(c.App.Writer, "Restored the snapshot. Masters: %d.\n", len(summary.Masters))
			}
			return err
		}),
	}
}

func snapshotInspectCommand() *cli.Command {
	return &cli.Command{
		Name:      "inspect",
		Usage:     "Check a snapshot file and list its masters",
		ArgsUsage: "FILE",
		Description: `It needs no agent and shows no password.

Examples:
  sentineld snapshot inspect backup.snap -json`,
		Flags: []cli.Flag{jsonFlag()},
		Action: func(c *cli.Context) error {
			if err := checkArgs(c, 1, 1); err != nil {
				return err
			}
			summary, err := backup.Inspect(c.Args().First())
			switch {
			case err != nil:
				return err
			case c.Bool("json"):
				return json.NewEncoder(c.App.Writer).Encode(summary)
			}
			return summary.Print(c.App.Writer)
		},
	}
}
