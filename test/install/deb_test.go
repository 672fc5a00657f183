//go:build tools && netns

package install

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"sentineld/test/harness"
)

// scratchSystem returns a prefix for commands that see this machine through
// overlays, which end with the test. An empty /run keeps them from its systemd.
func scratchSystem(t *testing.T) []string {
	holder := harness.Spawn(t, nil, "unshare", "--mount", "sh", "-ec", `
		mount -t tmpfs tmpfs /run
		for dir in etc usr var; do
			mkdir -p /run/upper/$dir /run/work/$dir
			mount -t overlay overlay -o lowerdir=/$dir,upperdir=/run/upper/$dir,workdir=/run/work/$dir /$dir
		done
		echo mounted
		exec sleep 3600`)
	holder.WaitLog("mounted\n")
	return []string{"nsenter", "--mount", "--target", strconv.Itoa(holder.PID())}
}

func TestTheDebInstallsFailsOverAsItsUserAndPurges(t *testing.T) {
	t.Parallel()
	deb, inside := packages(t)("*.deb"), scratchSystem(t)
	sh := func(script string) string { return run(t, "/", append(slices.Clone(inside), "sh", "-ec", script)...) }
	const asUser = "setpriv --reuid=sentineld --regid=sentineld --clear-groups --pdeathsig=keep"

	sh("dpkg --install " + deb)
	contains(t, sh("stat -c '%U:%G %a' /etc/sentineld/sentinel.conf /var/lib/sentineld"), "root:sentineld 640", "sentineld:sentineld 700")
	contains(t, sh("cd /var/lib/sentineld; "+asUser+" sentineld check /etc/sentineld/sentinel.conf"), "/var/lib/sentineld/sentineld-26379")
	contains(t, sh("sentineld version"), run(t, harness.Root(t), "git", "rev-parse", "HEAD"))
	failOver(t, "/usr/bin/sentineld", func(dir string) []string {
		sh("chown -R sentineld " + dir)
		return slices.Concat(inside, strings.Fields(asUser))
	})

	sh("echo '# edited' >>/etc/sentineld/sentinel.conf; touch /var/lib/sentineld/state")
	sh("dpkg --install " + deb + "; dpkg --remove sentineld")
	sh("grep -q edited /etc/sentineld/sentinel.conf; test -e /var/lib/sentineld/state")
	sh("dpkg --purge sentineld; for path in /etc/sentineld /var/lib/sentineld /usr/bin/sentineld; do test ! -e $path; done")
}
