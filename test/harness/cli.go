package harness

import (
	"context"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"time"
)

// Result is what a finished command left.
type Result struct {
	Stdout, Stderr string
	Code           int
}

// Output returns both streams.
func (r Result) Output() string { return r.Stdout + r.Stderr }

func (r Result) String() string { return fmt.Sprintf("exit code %d\n%s", r.Code, r.Output()) }

// Exec runs a program to its end, with env added to its environment.
func Exec(t T, env []string, argv ...string) Result {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	defer cancel()
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Env, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = environ(env), &stdout, &stderr, time.Second
	if err := cmd.Run(); cmd.ProcessState == nil || ctx.Err() != nil {
		t.Fatalf("%q did not run to its end: %v\n%s%s", argv, err, &stdout, &stderr)
	}
	checkCrash(t, strings.Join(argv, " "), stderr.String())
	return Result{Stdout: stdout.String(), Stderr: stderr.String(), Code: cmd.ProcessState.ExitCode()}
}

// CLI runs sentineld with exactly these arguments.
func CLI(t T, args ...string) Result {
	t.Helper()
	return Exec(t, nil, append([]string{Binary(t)}, args...)...)
}

// CLI runs a sentineld command against this agent, with its credentials.
func (a *Agent) CLI(args ...string) Result {
	a.t.Helper()
	return Exec(a.t, a.CLIEnv(), slices.Concat(a.Prefix, []string{Binary(a.t)}, args)...)
}

// CLIEnv returns the variables that point the CLI at this agent.
func (a *Agent) CLIEnv() []string {
	env := []string{"SENTINELD_ADDR=" + a.Addr()}
	if a.User != "" {
		env = append(env, "SENTINELD_USER="+a.User)
	}
	if a.Password != "" {
		env = append(env, "SENTINELD_PASSWORD="+a.Password)
	}
	if a.TLS != nil {
		env = append(env, "SENTINELD_TLS_CA="+a.TLS.CAFile, "SENTINELD_TLS_CERT="+a.TLS.CertFile, "SENTINELD_TLS_KEY="+a.TLS.KeyFile)
	}
	return env
}
