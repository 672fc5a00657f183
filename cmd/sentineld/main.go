// Command sentineld is a Redis Sentinel whose agents agree through Raft, and
// the command line that operates it. A file declares each subcommand; the work
// is done in other packages, any of which it may import.
package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/urfave/cli/v2"

	"sentineld/internal/cli/client"
	"sentineld/internal/cli/cmdline"
	"sentineld/internal/cli/report"
	"sentineld/internal/config"
	"sentineld/internal/host/service"
	"sentineld/internal/version"
)

// Exit codes. An action chooses another by returning cli.Exit.
const (
	exitFailed      = 1
	exitUnreachable = 2
	exitUsage       = 64
)

func commands() []*cli.Command {
	return []*cli.Command{
		agentCommand(),
		checkCommand(),
		runCommand(),
		statusCommand(),
		eventsCommand(),
		historyCommand(),
		diffCommand(),
		failoverCommand(),
		pauseCommand(),
		resumeCommand(),
		drainCommand(),
		undrainCommand(),
		backupCommand(),
		restoreCommand(),
		monitorCommand(),
		setCommand(),
		settingsCommand(),
		removeCommand(),
		forgetCommand(),
		membersCommand(),
		leaveCommand(),
		transferLeaderCommand(),
		snapshotCommand(),
		recoverCommand(),
		exportCommand(),
		copySelfCommand(),
		versionCommand(),
		manCommand(),
		completionCommand(),
	}
}

func main() {
	err := run(filepath.Base(os.Args[0]), os.Args[1:])
	if err == nil {
		return
	}
	if err.Error() != "" {
		for line := range strings.SplitSeq("sentineld: "+err.Error(), "\n") {
			fmt.Fprintln(service.Errors(), report.Clean(line)) // an error may quote an agent
		}
	}
	os.Exit(exitCode(err))
}

func run(program string, args []string) error {
	app := newApp()
	first := ""
	if len(args) > 0 {
		first = args[0]
	}
	asSentinel := program == config.RedisSentinel || program == config.ValkeySentinel
	asksVersion := first == "-v" || first == "-version" || first == "--version"
	switch {
	case asksVersion && asSentinel:
		_, err := fmt.Println(version.ServerLine(program == config.ValkeySentinel))
		return err
	case asksVersion:
		return app.Run([]string{program, "version"})
	case cmdline.IsHelp(first):
		return app.Run([]string{program, "-help"})
	case asSentinel:
		return runRedisStyle(program, args)
	case len(args) == 0:
		return app.Run([]string{program, "-help"})
	case first == "help":
		return run(program, append(args[1:], "-help"))
	}
	if arranged, ok := cmdline.Arrange(app.Commands, args); ok {
		return app.Run(append([]string{program}, arranged...))
	}
	if cmdline.RedisStyle(first) {
		return runRedisStyle(program, args)
	}
	return cli.Exit(fmt.Sprintf("%v\nRun \"sentineld help\" for the commands.", cmdline.Unknown(app.Commands, first)), exitUsage)
}

func newApp() *cli.App {
	app := &cli.App{
		Name:      "sentineld",
		HelpName:  "sentineld",
		Usage:     "Redis Sentinel on Raft",
		UsageText: "sentineld COMMAND [ARGUMENTS] [FLAGS]\nsentineld FILE [--directive value ...]",
		Description: `Agents watch Redis masters, agree on their state through Raft, and fail them over.
Given a config file instead of a command, sentineld starts as redis-sentinel does.
It only reads that file. Under the name redis-sentinel or valkey-sentinel, or with
--sentinel, it also keeps the file current; "rewrite-config yes|no" overrides that.

Flags may stand before or after arguments. A command exits 0 on success, 1 on failure
(for status: degraded), 2 if no agent answers, and 64 for a mistake on its command line.

Examples:
  sentineld agent /etc/sentineld/sentinel.conf
  sentineld status
  sentineld help failover`,
		Commands:        commands(),
		HideHelpCommand: true,
		ExitErrHandler:  func(*cli.Context, error) {}, // main prints and exits
	}
	prepare(app.Commands)
	return app
}

// prepare gives every command the same handling of mistakes, and frees the
// words "help" and "h" to be the names of masters and files.
func prepare(commands []*cli.Command) {
	for _, command := range commands {
		command.HideHelpCommand = true
		if command.OnUsageError == nil {
			command.OnUsageError = func(c *cli.Context, err error, _ bool) error { return usageError(c, err) }
		}
		prepare(command.Subcommands)
	}
}

func exitCode(err error) int {
	if coder, ok := errors.AsType[cli.ExitCoder](err); ok {
		return coder.ExitCode()
	}
	if errors.Is(err, client.ErrUnreachable) {
		return exitUnreachable
	}
	return exitFailed
}
