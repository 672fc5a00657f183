package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"sentineld/internal/cli/client"
	"sentineld/internal/cli/data"
	"sentineld/internal/cli/report"
)

func backupCommand() *cli.Command {
	return &cli.Command{
		Name:      "backup",
		Usage:     "Save a master's data as an RDB file",
		ArgsUsage: "NAME FILE",
		Description: `Reads from a replica that is in sync, or from the master if there is none, and verifies
the checksum. FILE is replaced only by a whole backup. With - the data goes to standard
output, and only the exit code says whether it is whole.

Examples:
  sentineld backup mymaster mymaster.rdb
  sentineld backup mymaster - | gzip > mymaster.rdb.gz`,
		Flags: connectionFlags(),
		Action: withClient(2, 2, func(c *cli.Context, agents *client.Client) error {
			backup, outcome := data.Backup{Name: c.Args().First(), Path: c.Args().Get(1), Terminal: progressTerminal(c)}, c.App.Writer
			switch {
			case backup.Path == "":
				return usageError(c, errors.New("the file's name is empty"))
			case backup.Path == "-" && term.IsTerminal(int(os.Stdout.Fd())):
				return usageError(c, errors.New("standard output is a terminal: redirect it, or name a file"))
			case backup.Path == "-":
				backup.Path, backup.Out, outcome = "", c.App.Writer, c.App.ErrWriter
			}
			ctx, stop := untilInterrupt(c) // so that the unfinished file is deleted
			defer stop()
			saved, err := backup.Run(ctx, agents)
			if err != nil {
				return err
			}
			if saved.Checksum == 0 {
				fmt.Fprintln(c.App.ErrWriter, "sentineld: the node has rdbchecksum off, so the backup could not be verified")
			}
			if saved.NotRecorded != nil {
				fmt.Fprintln(c.App.ErrWriter, report.Clean("sentineld: the backup is whole, but status does not show it: "+saved.NotRecorded.Error()))
			}
			return report.New(outcome).Say(fmt.Sprintf("Saved %s of %s from %s.", data.Size(saved.Size), backup.Name, saved.Node))
		}),
	}
}

// progressTerminal returns standard error if that is a terminal, or else nil.
func progressTerminal(c *cli.Context) io.Writer {
	if !term.IsTerminal(int(os.Stderr.Fd())) {
		return nil
	}
	return c.App.ErrWriter
}
