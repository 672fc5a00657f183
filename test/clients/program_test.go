//go:build tools

package clients

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"sentineld/test/harness"
)

// refusal matches a line with an error that a node gives only in the wrong role. redis-py has its own words for one.
var refusal = regexp.MustCompile(`(?m)^.*(UNBLOCKED|READONLY|read only replica|master is now a slave).*`)

// program is one of those in writers, running against a cluster.
type program struct {
	*harness.Process
	t    *testing.T
	file string
}

func startProgram(t *testing.T, c *harness.Cluster, interpreter, file string, args ...string) program {
	t.Helper()
	return spawn(t, "AGENTS="+strings.Join(c.AgentAddrs(), ","), interpreter, file, args)
}

// startPlainProgram has a program connect to an agent's proxy.
func startPlainProgram(t *testing.T, a *harness.Agent, interpreter, file string, args ...string) program {
	t.Helper()
	return spawn(t, "PROXY="+a.ProxyAddr, interpreter, file, args)
}

func spawn(t *testing.T, where, interpreter, file string, args []string) program {
	t.Helper()
	path, err := filepath.Abs(filepath.Join("writers", file))
	harness.Must(t, err)
	for _, input := range []string{path, "writers/common.js", "package-lock.json"} {
		_, err := os.Stat(input) // go test's cache then notices a change
		harness.Must(t, err)
	}
	env := []string{where, "AGENT_PASSWORD=" + agentPassword, "REDIS_PASSWORD=" + redisPassword}
	return program{harness.Spawn(t, env, append([]string{interpreter, path}, args...)...), t, file}
}

// printed returns the numbers that the program has printed after word. It fails the test if the program has ended.
func (p program) printed(word string) (numbers []string) {
	p.t.Helper()
	running, log := p.Running(), p.Log()
	if !running {
		p.t.Fatalf("%s has ended (docs/clients.md lists the packages that it needs):\n%s", p.file, log[max(0, len(log)-1000):])
	}
	for _, match := range regexp.MustCompile(`(?m)^`+word+` (\d+)\n`).FindAllStringSubmatch(log, -1) {
		numbers = append(numbers, match[1])
	}
	return numbers
}

// checkNoRefusal fails the test if the program has reported a refusal.
func (p program) checkNoRefusal() {
	p.t.Helper()
	if line := refusal.FindString(p.Log()); line != "" {
		p.t.Fatalf("%s was refused: %s", p.file, line)
	}
}
