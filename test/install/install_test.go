//go:build tools

package install

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"sentineld/test/harness"
)

// run has no time limit of its own, as a first build can take minutes.
func run(t *testing.T, dir string, argv ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), argv[0], argv[1:]...)
	cmd.Dir = dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%q: %v\n%s", argv, err, out)
	}
	return strings.TrimSpace(string(out))
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

// packages runs "make package" for this machine, and returns a function that finds a file in the result.
func packages(t *testing.T) func(pattern string) string {
	dist := harness.Dir(t)
	run(t, harness.Root(t), "make", "package", "TARGETS=linux/"+runtime.GOARCH, "DIST="+dist)
	return func(pattern string) string {
		t.Helper()
		paths, err := filepath.Glob(filepath.Join(dist, pattern))
		if err != nil || len(paths) != 1 {
			t.Fatalf("%s matches %q: %v", pattern, paths, err)
		}
		return paths[0]
	}
}

// failOver kills a master under three agents that run program, each after prefix.
func failOver(t *testing.T, program string, prefix func(dir string) []string) {
	c := harness.NewCluster(t, harness.ClusterOptions{Agent: harness.Options{Program: program}})
	words := prefix(c.Dir)
	for _, a := range c.Agents {
		a.Prefix = words
	}
	c.Start()
	if uid := run(t, "/", "stat", "-c", "%u", c.Agents[0].DataDir()); uid == "0" {
		t.Error("the agent runs as root")
	}
	old := c.Master()
	old.Kill()
	c.WaitNewMaster(old).Must("SET", "key", "value")
	for _, a := range c.Agents {
		a.Kill()
	}
}

func TestMakeInstallFromACloneGivesAWorkingAgentAndUnit(t *testing.T) {
	t.Parallel()
	clone, prefix := harness.Dir(t), harness.Dir(t)
	run(t, clone, "git", "clone", "--quiet", "file://"+harness.Root(t), ".")
	run(t, clone, "make", "install", "PREFIX="+prefix)
	version, commit := run(t, clone, "scripts/version"), run(t, clone, "git", "rev-parse", "HEAD")
	harness.Must(t, os.RemoveAll(clone))
	harness.Must(t, os.Chmod(prefix, 0o755))

	program := filepath.Join(prefix, "bin", "sentineld")
	contains(t, run(t, "/", program, "version"), "sentineld "+version, commit)
	failOver(t, program, func(dir string) []string { return harness.Unprivileged(t, dir) })

	unit := filepath.Join(prefix, "lib", "systemd", "system", "sentineld.service")
	if said := run(t, "/", "systemd-analyze", "verify", "--man=no", unit); strings.Contains(said, "sentineld") {
		t.Errorf("systemd-analyze verify: %s", said)
	}
	run(t, "/", "systemd-analyze", "security", "--offline=true", "--threshold=15", unit)
}

func TestPackagesHoldAStaticBinaryAndAllThatGoesWithIt(t *testing.T) {
	t.Parallel()
	find := packages(t)
	contains(t, run(t, filepath.Dir(find("SHA256SUMS")), "sha256sum", "--check", "SHA256SUMS"), ".deb: OK", ".rpm: OK", "_linux_"+runtime.GOARCH+": OK")
	contains(t, run(t, "/", "go", "version", "-m", find("*_linux_*")), "CGO_ENABLED=0")
	common := []string{
		"/usr/bin/sentineld", "/etc/sentineld/sentinel.conf", "/usr/lib/systemd/system/sentineld.service", "/usr/share/man/man1/sentineld.1.gz",
		"/usr/share/bash-completion/completions/sentineld", "/usr/share/fish/vendor_completions.d/sentineld.fish",
		"/usr/share/doc/sentineld/configs/alerts.yml",
	}
	contains(t, run(t, "/", "dpkg-deb", "--contents", find("*.deb")), append(common, "/usr/share/zsh/vendor-completions/_sentineld")...)
	contains(t, run(t, "/", "rpm", "-qpl", find("*.rpm")), append(common, "/usr/share/zsh/site-functions/_sentineld")...)
	contains(t, run(t, "/", "rpm", "-qp", "--configfiles", find("*.rpm")), "/etc/sentineld/sentinel.conf")
	contains(t, run(t, "/", "rpm", "-qp", "--scripts", find("*.rpm")), "useradd")
}
