package main

import (
	"io"

	"github.com/urfave/cli/v2"

	"sentineld/internal/cli/cmdline"
)

func completionCommand() *cli.Command {
	return &cli.Command{
		Name:      "completion",
		Usage:     "Print a shell's completion script",
		ArgsUsage: "bash|zsh|fish",
		Description: `The packages install all three.

Examples:
  source <(sentineld completion bash)
  sentineld completion zsh > "${fpath[1]}/_sentineld"
  sentineld completion fish > ~/.config/fish/completions/sentineld.fish`,
		Action: func(c *cli.Context) error {
			if err := checkArgs(c, 1, 1); err != nil {
				return err
			}
			script, err := cmdline.Completion(c.App, c.Args().First())
			if err != nil {
				return usageError(c, err)
			}
			_, err = io.WriteString(c.App.Writer, script)
			return err
		},
	}
}
