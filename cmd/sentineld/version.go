package main

import (
	"fmt"
	"runtime"

	"github.com/urfave/cli/v2"

	"sentineld/internal/version"
)

func versionCommand() *cli.Command {
	return &cli.Command{
		Name:  "version",
		Usage: "Print this binary's version and commit",
		Description: `"sentineld members" shows the versions of the running agents.

Examples:
  sentineld version`,
		Action: func(c *cli.Context) error {
			if err := checkArgs(c, 0, 0); err != nil {
				return err
			}
			_, err := fmt.Fprintf(c.App.Writer, "sentineld %s (commit %s, %s, %s/%s)\n",
				version.Version(), version.Commit(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
			return err
		},
	}
}
