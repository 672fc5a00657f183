package run

import (
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"

	"sentineld/fsm"
	"sentineld/internal/serve/api"
)

// secretsPath is where the server reads its passwords: a pipe, so that they show neither in ps nor on disk.
const secretsPath = "/dev/fd/3"

// CheckCommand refuses a command line that cannot be started, or that sets what the group decides.
func CheckCommand(command []string) error {
	if len(command) == 0 {
		return errors.New(`name the server after "--", as in "-- redis-server /etc/redis/redis.conf"`)
	}
	for _, arg := range command[1:] {
		option, _, _ := strings.Cut(strings.ToLower(arg), " ")
		if slices.Contains([]string{"--replicaof", "--slaveof", "--sentinel"}, option) {
			return fmt.Errorf("leave out %s: the group gives the server its role", option)
		}
	}
	if _, err := exec.LookPath(command[0]); err != nil {
		return fmt.Errorf("cannot run the server: %w", err)
	}
	return nil
}

// arguments returns the server's command line. What comes last beats the config file, which CONFIG REWRITE may have given a role.
func arguments(cfg Config, role api.Instruction) ([]string, error) {
	var upstream []string
	switch role.Do {
	case api.DoMaster:
		upstream = []string{"no", "one"}
	case api.DoStandby:
		upstream = []string{"127.0.0.1", "0"}
	case api.DoReplica:
		master, err := fsm.ParseAddr(role.Master)
		if err != nil {
			return nil, fmt.Errorf("the agent named no master: %w", err)
		}
		upstream = []string{master.Host, strconv.Itoa(master.Port)}
	default:
		return nil, fmt.Errorf("the agent gave the role %.40q, which this release does not know: upgrade it", role.Do)
	}
	own := []string{"--daemonize", "no", "--replica-announce-ip", cfg.Node.Host, "--replica-announce-port", strconv.Itoa(cfg.Node.Port)}
	if cfg.Password != "" {
		own = append(own, "--include", secretsPath)
	}
	return slices.Concat(cfg.Command, own, []string{"--replicaof"}, upstream), nil
}

// secrets returns the config lines that set the password. Every byte is escaped, so none can end a line.
func secrets(password fsm.Secret) string {
	var quoted strings.Builder
	for _, b := range []byte(password) {
		fmt.Fprintf(&quoted, `\x%02x`, b)
	}
	return fmt.Sprintf("requirepass \"%s\"\nmasterauth \"%[1]s\"\n", &quoted)
}
