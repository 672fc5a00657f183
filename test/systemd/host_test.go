//go:build netns && systemd

package systemd

import (
	"crypto/rand"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"sentineld/test/harness"
	"sentineld/test/netns"
)

// host is a container with its own root directory, namespaces and cgroups.
type host struct {
	*netns.Host
	t    *testing.T
	root string
	// env holds what the operator has exported.
	env []string

	// These belong to one boot. init is the ID of the container's systemd outside it, or 0 while it is off.
	nspawn  *harness.Process
	init    int
	cgroups []string
}

// run runs a command outside the hosts. It has no time limit of its own, as a first build takes minutes.
func run(t *testing.T, argv ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Dir, cmd.Stderr = harness.Root(t), &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%q: %v\n%s%s", argv, err, out, &stderr)
	}
	return strings.TrimSpace(string(out))
}

// newHost copies image, and puts deb into the operator's home directory.
func newHost(t *testing.T, network *netns.Host, image, deb string) *host {
	h := &host{Host: network, t: t, root: filepath.Join(t.TempDir(), "root")}
	run(t, "cp", "--archive", "--reflink=auto", image, h.root)
	run(t, "install", "--mode=644", deb, filepath.Join(h.root, "home", "admin"))
	harness.Must(t, os.WriteFile(filepath.Join(h.root, "etc", "hostname"), []byte(h.Name+"\n"), 0o644))
	harness.Must(t, os.WriteFile(filepath.Join(h.root, "etc", "hosts"), []byte("127.0.0.1 localhost "+h.Name+"\n"), 0o644))
	t.Cleanup(func() {
		if t.Failed() {
			journal, _ := exec.Command("journalctl", "--root", h.root, "--unit", "sentineld", "--unit", "redis-*", "--lines", "40").CombinedOutput()
			t.Logf("the journal of %s ends with:\n%s", h.Name, journal)
		}
	})
	return h
}

// boot starts systemd. The kernel's settings are read-only for it, but for those of its own network.
func (h *host) boot() {
	h.t.Helper()
	h.cgroups = newCgroups(h.t)
	const confine = `
		mkdir -p /run/systemd/nspawn
		mount -t tmpfs tmpfs /run/systemd/nspawn
		until [ "$1" = -- ]; do echo $$ >"$1/cgroup.procs"; shift; done
		shift
		exec "$@"`
	h.nspawn = harness.Spawn(h.t, nil, slices.Concat([]string{"unshare", "--mount", "sh", "-ec", confine, "sh"}, h.cgroups, []string{
		"--", "systemd-nspawn", "--boot", "--directory", h.root, "--machine", h.Name,
		"--network-namespace-path", h.NamespaceFile(), "--register=no", "--keep-unit", "--link-journal=no", "--resolv-conf=off", "--console=pipe",
	})...)
	h.t.Cleanup(h.cutPower) // before the harness kills systemd-nspawn, which would leave the container behind
	harness.Eventually(h.t, "the systemd of "+h.Name, func() (err error) {
		child := harness.Exec(h.t, nil, "pgrep", "--parent", strconv.Itoa(h.nspawn.PID()), "--exact", "systemd")
		h.init, err = strconv.Atoi(strings.TrimSpace(child.Stdout))
		return harness.Want(err == nil, "systemd-nspawn has printed: %s", h.nspawn.Log())
	})
	h.await("systemctl is-system-running | grep -Ex 'running|degraded'")
}

// cutPower ends all processes of the host at once.
func (h *host) cutPower() {
	h.t.Helper()
	if h.init != 0 && h.nspawn.Running() {
		harness.Must(h.t, syscall.Kill(h.init, syscall.SIGKILL))
		h.nspawn.Wait()
	}
	h.init = 0
	for _, dir := range h.cgroups {
		harness.Must(h.t, removeCgroup(dir))
	}
	h.cgroups = nil
}

// reboot shuts the host down in order, and boots it again.
func (h *host) reboot() {
	h.t.Helper()
	h.nspawn.Stop()
	h.cutPower()
	h.boot()
}

// try runs a script as the operator, who is not root but may use sudo. It stops at the first command that fails.
func (h *host) try(script string) harness.Result {
	h.t.Helper()
	return harness.Exec(h.t, nil, slices.Concat(
		[]string{"nsenter", "--target", strconv.Itoa(h.init), "--mount", "--uts", "--ipc", "--net", "--pid", "--root", "--wd"},
		[]string{"setpriv", "--reuid=admin", "--regid=admin", "--init-groups", "--reset-env", "env"}, h.env,
		[]string{"bash", "-e", "-o", "pipefail", "-c", "cd\n" + script},
	)...)
}

// do runs a script that must succeed and print each of texts.
func (h *host) do(script string, texts ...string) string {
	h.t.Helper()
	r := h.try(script)
	harness.Must(h.t, h.judge(script, r, texts))
	return strings.TrimSpace(r.Stdout)
}

// await repeats a script until it succeeds and prints each of texts.
func (h *host) await(script string, texts ...string) {
	h.t.Helper()
	harness.Eventually(h.t, "a command on "+h.Name, func() error { return h.judge(script, h.try(script), texts) })
}

func (h *host) judge(script string, r harness.Result, texts []string) error {
	missing := slices.DeleteFunc(slices.Clone(texts), func(text string) bool { return strings.Contains(r.Output(), text) })
	return harness.Want(r.Code == 0 && len(missing) == 0, "%s$ %s\nlacks %q, with %v", h.Name, script, missing, r)
}

// newCgroups makes a cgroup below the test's own in each hierarchy that systemd manages.
func newCgroups(t *testing.T) (dirs []string) {
	t.Helper()
	own, err := os.ReadFile("/proc/self/cgroup")
	harness.Must(t, err)
	name := "sentineld-" + rand.Text()[:8] // systemd-nspawn uses one path in both hierarchies
	for line := range strings.Lines(string(own)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3) // number, controllers, path
		mount, managed := map[string]string{"name=systemd": "/sys/fs/cgroup/systemd", "": "/sys/fs/cgroup/unified"}[fields[1]]
		if !managed {
			continue
		}
		if _, err := os.Stat("/sys/fs/cgroup/cgroup.controllers"); err == nil { // cgroup v2 alone
			mount = "/sys/fs/cgroup"
		}
		dir := filepath.Join(mount, fields[2], name)
		harness.Must(t, os.Mkdir(dir, 0o755))
		dirs = append(dirs, dir)
	}
	harness.Must(t, harness.Want(len(dirs) > 0, "systemd could manage none of these cgroups:\n%s", own))
	return dirs
}

// removeCgroup removes an empty cgroup and those below it. Their files cannot be deleted, and go with them.
func removeCgroup(top string) error {
	var dirs []string
	err := filepath.WalkDir(top, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() {
			dirs = append(dirs, path)
		}
		return err
	})
	if err != nil {
		return err
	}
	for _, dir := range slices.Backward(dirs) {
		if err := os.Remove(dir); err != nil {
			return err
		}
	}
	return nil
}
