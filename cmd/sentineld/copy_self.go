package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"sentineld/internal/atomicfile"
)

func copySelfCommand() *cli.Command {
	return &cli.Command{
		Name:      "copy-self",
		Usage:     "Copy this program into a directory",
		ArgsUsage: "DIR",
		Description: `Writes DIR/sentineld, also while an older copy there is running. An init container does
that with a shared volume, so that "sentineld run" works in any image of Redis or Valkey.

Examples:
  sentineld copy-self /tools`,
		Action: func(c *cli.Context) error {
			if err := checkArgs(c, 1, 1); err != nil {
				return err
			}
			return copySelf(filepath.Join(c.Args().First(), "sentineld"))
		},
	}
}

func copySelf(target string) error {
	self, err := os.Executable()
	if err != nil {
		return fmt.Errorf("cannot find this program's file: %w", err)
	}
	program, err := os.ReadFile(self)
	if err != nil {
		return err
	}
	if err := atomicfile.Write(target, program); err != nil {
		return errors.Join(err, errors.New("name a directory that exists, and that this user can write"))
	}
	return os.Chmod(target, 0o755)
}
