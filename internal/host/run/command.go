package run

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"sentineld/fsm"
	"sentineld/internal/serve/api"
)

// secretsPath is where the server reads its passwords: a pipe, so that they do not show in ps.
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
	if dropsArguments(command) {
		return errors.New(`this script would drop the arguments that give the server its role: name the server itself, or write sh -c 'exec redis-server ... "$@"' sh`)
	}
	if _, err := exec.LookPath(command[0]); err != nil {
		return fmt.Errorf("cannot run the server: %w", err)
	}
	return nil
}

// dropsArguments reports whether the command is a shell whose script would not pass on all that is added to it.
func dropsArguments(command []string) bool {
	if !slices.Contains([]string{"sh", "ash", "bash", "dash", "zsh"}, filepath.Base(command[0])) {
		return false
	}
	i := slices.IndexFunc(command, func(arg string) bool {
		return strings.HasPrefix(arg, "-") && !strings.HasPrefix(arg, "--") && strings.Contains(arg, "c")
	})
	// The first word after the script becomes its $0.
	return i >= 0 && (len(command) < i+3 || !strings.Contains(command[i+1], "$@"))
}

// CheckPassword refuses a config file whose "user default" line would override the password. CONFIG REWRITE writes one.
func CheckPassword(command []string, password fsm.Secret) error {
	hash := fmt.Sprintf("#%x", sha256.Sum256([]byte(password)))
	for i, arg := range command[1:] {
		if before := command[i]; strings.HasPrefix(before, "--") && before != "--include" {
			continue
		}
		text, _ := os.ReadFile(arg) // most arguments are no files
		for line := range strings.Lines(string(text)) {
			words := strings.Fields(line)
			if len(words) < 2 || !strings.EqualFold(words[0], "user") || words[1] != "default" {
				continue
			}
			hasPassword := slices.Contains(words, hash) || slices.Contains(words, ">"+string(password))
			if !hasPassword || slices.Contains(words, "nopass") {
				return fmt.Errorf(`the "user default" line in %s overrides this password: delete that line`, arg)
			}
		}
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
