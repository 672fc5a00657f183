package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sentineld/test/harness"
)

const agentsExport = exportHeader + `
port 26379
dir /var/lib/sentineld
daemonize no
supervised systemd
unixsocket /run/sentineld/socket

sentinel myid abc
sentinel monitor m 127.0.0.1 2 2
# sentinel fence m yes
`

func TestAFileThatIsHandedBackKeepsItsPathsAndComments(t *testing.T) {
	dir := t.TempDir()
	exported := write(t, dir, "export", agentsExport)
	target := write(t, dir, "sentinel.conf", "# Ours\r\n\r\ndaemonize yes\r\n  PidFile \"/run/a b\"\r\nlogfile /var/log/s\r\n"+
		"sentinel monitor m 127.0.0.1 1 2\r\nsentinel known-replica m 127.0.0.1 2\r\ndir /var/lib/redis")
	want := "# Ours\n\ndaemonize yes\n  PidFile \"/run/a b\"\nlogfile /var/log/s\ndir /var/lib/redis\n" +
		exportHeader + "\nport 26379\n\nsentinel myid abc\nsentinel monitor m 127.0.0.1 2 2\n# sentinel fence m yes\n"
	for _, attempt := range []string{"the file", "the file after a repeat"} {
		harness.Must(t, HandBack(exported, "abc", target))
		got, err := os.ReadFile(target)
		harness.Must(t, err)
		same(t, attempt, string(got), want)
	}
}

func TestHandingBackRefusesTheWrongFiles(t *testing.T) {
	dir := t.TempDir()
	exported, target, missing := write(t, dir, "export", agentsExport), write(t, dir, "target", "port 1\n"), filepath.Join(dir, "missing")
	for want, err := range map[string]error{
		"on the agent's host, as root":     HandBack(missing, "abc", target),
		"not from the agent that answered": HandBack(exported, "other", target),
		"that redis-sentinel starts from":  HandBack(exported, "abc", missing),
		"NUL bytes":                        HandBack(exported, "abc", write(t, dir, "binary", "ELF\x00\x01")),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
	got, err := os.ReadFile(target)
	harness.Must(t, err)
	same(t, "the target", string(got), "port 1\n")
}
