package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"sentineld/internal/cli/client"
	"sentineld/internal/cli/data"
	"sentineld/internal/cli/report"
)

func restoreCommand() *cli.Command {
	return &cli.Command{
		Name:      "restore",
		Usage:     "Replace a master's data with an RDB file",
		ArgsUsage: "NAME FILE",
		Description: `Checks the file and the servers' versions, says what will be replaced, and asks.
A replica loads the file while the master serves on. The group then switches to that
replica, and the other nodes copy it. A failure or an interrupt before the switch
leaves the present data in place. A script must give -yes.

Examples:
  sentineld restore mymaster mymaster.rdb
  sentineld restore mymaster mymaster.rdb -yes`,
		Flags:  connectionFlags(&cli.BoolFlag{Name: "yes", Usage: "do not ask", DisableDefaultText: true}),
		Action: withClient(2, 2, restoreData),
	}
}

func restoreData(c *cli.Context, agents *client.Client) error {
	name := c.Args().First()
	restore, err := data.OpenRestore(name, c.Args().Get(1), progressTerminal(c))
	if err != nil {
		return err
	}
	defer restore.Close()
	plan, err := restore.Plan(c.Context, agents)
	if err != nil {
		return err
	}
	err = say(c, fmt.Sprintf("%s All %d keys of %s will be replaced, on every node, and %s will become its master.",
		describeFile(restore), plan.Keys, name, plan.Node))
	if err != nil {
		return err
	}
	if canAsk := term.IsTerminal(int(os.Stdin.Fd())) && term.IsTerminal(int(os.Stdout.Fd())); !canAsk && !c.Bool("yes") {
		return errors.New("nothing was changed: add -yes to go ahead")
	}
	if err := confirm(c, "Restore it?"); err != nil {
		return err
	}
	epoch, err := restore.Run(c.Context, agents, func(node string, keys int64) {
		_ = say(c, fmt.Sprintf("%s has loaded %d keys.", node, keys)) // the next output fails too
	})
	if err != nil {
		return err
	}
	if err := agents.FollowSwitch(c.Context, name, epoch, report.New(c.App.Writer).Progress().Show); err != nil {
		return err
	}
	return restore.Verify(c.Context, agents, epoch)
}

func describeFile(restore *data.Restore) string {
	text := "The file has " + data.Size(restore.Size)
	if restore.Created != 0 {
		text += fmt.Sprintf(", and was made by %v at %s", restore.Writer, time.Unix(restore.Created, 0).Format("2006-01-02 15:04:05 MST"))
	}
	if restore.Checksum == 0 {
		return text + ". It has no checksum, so damage would show only when a node loads it."
	}
	return text + "."
}
