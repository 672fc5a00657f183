// Package cmdline adds what urfave/cli lacks: flags in any position, telling a
// subcommand from a Redis-style call, a man page and shell completions. It
// imports nothing from the project.
package cmdline

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"
	"github.com/xrash/smetrics"
)

// Arrange rewrites args, given without the program's name, into the order that
// cli needs: commands, flags, "--", arguments. It reports false if they name no command.
func Arrange(commands []*cli.Command, args []string) ([]string, bool) {
	for i, arg := range args {
		if command := find(commands, arg); command != nil && onlyFlags(command, args[:i]) {
			return arrange(command, slices.Concat(args[:i], args[i+1:])), true
		}
	}
	return nil, false
}

func arrange(command *cli.Command, args []string) []string {
	path := []string{command.Name}
	var flags, operands []string
	for len(args) > 0 {
		arg := args[0]
		args = args[1:]
		switch sub := find(command.Subcommands, arg); {
		case arg == "--":
			operands, args = append(operands, args...), nil
		case IsHelp(arg):
			return append(path, "-help")
		case !isFlag(arg) && sub != nil && len(operands) == 0:
			command, path = sub, append(path, sub.Name)
		case !isFlag(arg):
			operands = append(operands, arg)
		case !needsValue(command, arg):
			flags = append(flags, arg)
		case len(args) == 0:
			return append(path, arg) // cli reports the missing value
		default:
			flags, args = append(flags, arg, args[0]), args[1:]
		}
	}
	return slices.Concat(path, flags, []string{"--"}, operands)
}

// IsHelp reports whether arg is a flag that asks for help.
func IsHelp(arg string) bool { return arg == "-h" || arg == "-help" || arg == "--help" }

func find(commands []*cli.Command, name string) *cli.Command {
	for _, command := range commands {
		if command.HasName(name) {
			return command
		}
	}
	return nil
}

func isFlag(arg string) bool {
	_, err := strconv.Atoi(arg)
	return len(arg) > 1 && arg[0] == '-' && err != nil
}

func onlyFlags(command *cli.Command, args []string) bool {
	for i := 0; i < len(args); i++ {
		if !isFlag(args[i]) || lookUp(command, args[i]) == nil {
			return false
		}
		if needsValue(command, args[i]) {
			i++
			if i == len(args) {
				return false
			}
		}
	}
	return true
}

func lookUp(command *cli.Command, arg string) cli.Flag {
	name, _, _ := strings.Cut(strings.TrimLeft(arg, "-"), "=")
	for _, flag := range command.Flags {
		if slices.Contains(flag.Names(), name) {
			return flag
		}
	}
	return nil
}

// needsValue reports whether the word after arg belongs to it.
func needsValue(command *cli.Command, arg string) bool {
	flag, ok := lookUp(command, arg).(cli.DocGenerationFlag)
	return ok && flag.TakesValue() && !strings.Contains(arg, "=")
}

// RedisStyle reports whether first, which is no command, starts a call in the
// manner of redis-sentinel: a config file or a --directive.
func RedisStyle(first string) bool {
	if strings.HasPrefix(first, "--") || strings.ContainsAny(first, "./") && !isFlag(first) {
		return true
	}
	info, err := os.Stat(first)
	return err == nil && !info.IsDir()
}

// Unknown describes a word that is neither a command nor a file, and suggests the nearest command.
func Unknown(commands []*cli.Command, word string) error {
	if isFlag(word) {
		name, _, _ := strings.Cut(word, "=")
		return fmt.Errorf("%s needs a command that takes it", name)
	}
	nearest, least := "", 3
	for _, command := range commands {
		distance := smetrics.WagnerFischer(strings.ToLower(word), command.Name, 1, 1, 1)
		if len(word) > 2 && strings.HasPrefix(command.Name, word) {
			distance = 1
		}
		if distance < least {
			nearest, least = command.Name, distance
		}
	}
	if nearest == "" {
		return fmt.Errorf("%q is neither a command nor a config file", word)
	}
	return fmt.Errorf("%q is neither a command nor a config file: did you mean %q?", word, nearest)
}
