package cli

import (
	"fmt"
	"strings"
	"testing"

	"sentineld/test/harness"
)

func TestAMistakeIsNamedBeforeAnyAgentIsDialled(t *testing.T) {
	t.Parallel()
	env := []string{fmt.Sprintf("SENTINELD_ADDR=127.0.0.1:%d", harness.Port(t))}
	for line, want := range map[string]string{
		"stauts":                        `did you mean "status"?`,
		"status a b":                    "too many arguments",
		"status -jsno":                  "-jsno",
		"status -watch -interval 0s":    "-interval must be above zero",
		"status -addr 127.0.0.1:x":      "-addr",
		"status -tls-cert c.pem":        "go together",
		"status -password-file missing": "-password-file",
		"failover":                      "Usage: sentineld failover NAME",
		"failover m -to":                "needs an argument",
		"failover m -to 127.0.0.1":      "not host:port",
		"failover m -to=":               "not host:port",
		"pause m -for 30":               "such as 30m",
		"pause m -for 0s":               "-for takes",
		"pause m -for -5m":              "-for takes",
		"forget m 6379":                 "not host:port",
		"monitor m 127.0.0.1:1 none":    "quorum",
		"set m auth-pass -":             "standard input",
		"members remvoe x":              "too many arguments",
		"members remove":                "Usage: sentineld members remove",
		"completion csh":                "bash, zsh and fish",
	} {
		r := harness.Exec(t, env, append([]string{harness.Binary(t)}, strings.Fields(line)...)...)
		if err := check(r, 64, want); err != nil || r.Stdout != "" {
			t.Errorf("%s: %v %s", line, err, r.Stdout)
		}
	}
	expect(t, harness.Exec(t, env, harness.Binary(t), "remove", ""), 64, "empty")
	expect(t, harness.Exec(t, env, harness.Binary(t), "status"), 2, "connection refused", "-addr")
	expect(t, harness.Exec(t, env, harness.Binary(t), "events"), 2, "connection refused")
}

func TestHelpAndVersionNeedNoAgent(t *testing.T) {
	t.Parallel()
	expect(t, harness.CLI(t), 0, "transfer-leader")
	expect(t, harness.CLI(t, "help", "failover"), 0, "sentineld failover mymaster -to")
	expect(t, harness.CLI(t, "members", "remove", "x", "-h"), 0, "Take an agent")
	expect(t, harness.CLI(t, "version"), 0, "sentineld ", "commit")
	expect(t, harness.CLI(t, "--version"), 0, "commit")
}

func TestAServerThatIsNoAgentIsNamedAsSuch(t *testing.T) {
	t.Parallel()
	sentinel, redis := harness.StartAgent(t, harness.Options{Legacy: true}), harness.StartRedis(t, harness.Options{})
	expect(t, sentinel.CLI("status"), 1, "rather than sentineld")
	r := harness.CLI(t, "set", "m", "auth-pass", "hunter2", "-addr", redis.Addr())
	if expect(t, r, 1, "rather than sentineld"); strings.Contains(r.Output(), "hunter2") {
		t.Errorf("the password was printed: %v", r)
	}
}
