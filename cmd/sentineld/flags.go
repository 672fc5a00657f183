package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"sentineld/internal/cli/client"
	"sentineld/internal/cli/report"
)

// connectionFlags returns own followed by the flags of every command that talks to an agent.
func connectionFlags(own ...cli.Flag) []cli.Flag {
	return append(own,
		&cli.StringFlag{Name: "addr", Value: "127.0.0.1:26379", EnvVars: []string{"SENTINELD_ADDR"}, Usage: "agents to try in turn, as `HOST:PORT[,...]`"},
		&cli.DurationFlag{Name: "timeout", Value: 3 * time.Second, EnvVars: []string{"SENTINELD_TIMEOUT"}, Usage: "try the next agent after this `DURATION` of silence"},
		&cli.StringFlag{Name: "user", EnvVars: []string{"SENTINELD_USER"}, Usage: "log in as this ACL `USER`"},
		&cli.StringFlag{Name: "password", EnvVars: []string{"SENTINELD_PASSWORD"}, Usage: "log in with this `PASSWORD`; the variable keeps it out of ps"},
		&cli.StringFlag{Name: "password-file", EnvVars: []string{"SENTINELD_PASSWORD_FILE"}, Usage: "read the password from `FILE`"},
		&cli.BoolFlag{Name: "tls", EnvVars: []string{"SENTINELD_TLS"}, Usage: "use TLS; the other TLS flags imply it", DisableDefaultText: true},
		&cli.StringFlag{Name: "tls-ca", EnvVars: []string{"SENTINELD_TLS_CA"}, Usage: "trust the authorities in `FILE`, not the system's"},
		&cli.StringFlag{Name: "tls-cert", EnvVars: []string{"SENTINELD_TLS_CERT"}, Usage: "present the client certificate in `FILE`"},
		&cli.StringFlag{Name: "tls-key", EnvVars: []string{"SENTINELD_TLS_KEY"}, Usage: "read that certificate's key from `FILE`"},
		&cli.StringFlag{Name: "tls-server-name", EnvVars: []string{"SENTINELD_TLS_SERVER_NAME"}, Usage: "expect this `NAME` in the agent's certificate"},
	)
}

func jsonFlag() cli.Flag {
	return &cli.BoolFlag{Name: "json", Usage: "print JSON", DisableDefaultText: true}
}

// unlimited is the upper bound for a command that takes any number of arguments.
const unlimited = -1

// withClient wraps the action of a command that has connectionFlags. It checks the number of arguments first.
func withClient(least, most int, action func(*cli.Context, *client.Client) error) cli.ActionFunc {
	return func(c *cli.Context) error {
		if err := checkArgs(c, least, most); err != nil {
			return err
		}
		agents, err := client.New(client.Options{
			Addrs:        c.String("addr"),
			Timeout:      c.Duration("timeout"),
			User:         c.String("user"),
			Password:     c.String("password"),
			PasswordFile: c.String("password-file"),
			TLS:          c.Bool("tls"),
			CAFile:       c.String("tls-ca"),
			CertFile:     c.String("tls-cert"),
			KeyFile:      c.String("tls-key"),
			ServerName:   c.String("tls-server-name"),
		})
		if err != nil {
			return usageError(c, err)
		}
		return action(c, agents)
	}
}

// checkArgs refuses a wrong number of arguments, and an empty first one, which
// is usually a shell variable that was not set.
func checkArgs(c *cli.Context, least, most int) error {
	switch {
	case c.NArg() < least:
		return usageError(c, errors.New("too few arguments"))
	case most != unlimited && c.NArg() > most:
		return usageError(c, errors.New("too many arguments"))
	case c.NArg() > 0 && c.Args().First() == "":
		return usageError(c, errors.New("the first argument is empty"))
	}
	return nil
}

// usageError reports a mistake on the command line, with the command's synopsis.
func usageError(c *cli.Context, err error) error {
	if strings.Contains(err.Error(), ": parse error") && slices.ContainsFunc(c.Command.Flags, isDuration) { // all that package flag says of a bad duration
		err = fmt.Errorf("%w (a duration needs a unit, such as 30m or 500ms)", err)
	}
	synopsis := strings.TrimSpace(c.Command.HelpName + " " + c.Command.ArgsUsage)
	return cli.Exit(fmt.Sprintf("%v\nUsage: %s [FLAGS]\nRun \"%s -h\" for flags and examples.", err, synopsis, c.Command.HelpName), exitUsage)
}

func isDuration(flag cli.Flag) bool {
	_, ok := flag.(*cli.DurationFlag)
	return ok
}

// say prints the outcome of a command that succeeded.
func say(c *cli.Context, outcome string) error { return report.New(c.App.Writer).Say(outcome) }

// sayChanged is say for a command that has changed the settings of the master in its first argument.
func sayChanged(c *cli.Context, agents *client.Client, outcome string) error {
	return report.New(c.App.Writer).Changed(outcome, agents.AfterChange(c.Context, c.Args().First()))
}

// confirm asks a person at a terminal, unless -yes was given. A script is not asked.
func confirm(c *cli.Context, question string) error {
	if c.Bool("yes") || !term.IsTerminal(int(os.Stdin.Fd())) || !term.IsTerminal(int(os.Stdout.Fd())) {
		return nil
	}
	fmt.Fprint(c.App.Writer, report.Clean(question), " [y/N] ")
	answer, _ := bufio.NewReader(c.App.Reader).ReadString('\n') // the end of input is a no
	answer = strings.ToLower(strings.TrimSpace(answer))
	if answer != "y" && answer != "yes" {
		return errors.New("nothing was changed")
	}
	return nil
}

// untilInterrupt returns the context of a command that runs until it is told to stop.
func untilInterrupt(c *cli.Context) (context.Context, context.CancelFunc) {
	return signal.NotifyContext(c.Context, os.Interrupt, syscall.SIGTERM)
}
