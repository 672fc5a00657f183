package main

import (
	"io"

	"github.com/urfave/cli/v2"

	"sentineld/internal/cli/cmdline"
	"sentineld/internal/version"
)

func manCommand() *cli.Command {
	return &cli.Command{
		Name:  "man",
		Usage: "Print the manual page",
		Description: `The page is in roff. The packages install it.

Examples:
  sentineld man | man -l -`,
		Action: func(c *cli.Context) error {
			if err := checkArgs(c, 0, 0); err != nil {
				return err
			}
			_, err := io.WriteString(c.App.Writer, cmdline.Man(c.App, version.Version()))
			return err
		},
	}
}
