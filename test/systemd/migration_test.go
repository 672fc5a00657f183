//go:build netns && systemd

package systemd

import (
	"strings"
	"testing"

	"sentineld/test/harness"
)

const sentinelFile = "/etc/redis/sentinel.conf"

func TestTheMigrationPageLeadsFromDebiansRedisSentinelAndBack(t *testing.T) {
	t.Parallel()
	s := newSite(t, "hunter2")
	// The short failover-timeout lets the sentinels soon try again after a split vote.
	s.onEach(`sudo sed -i -e 's/^sentinel monitor .*/sentinel monitor mymaster ` + s.hosts[0].IP + ` 6379 2\nsentinel auth-pass mymaster hunter2/' \
		-e 's/^\(sentinel down-after-milliseconds mymaster\) .*/\1 3000/' -e 's/^\(sentinel failover-timeout mymaster\) .*/\1 5000/' ` + sentinelFile + `
		sudo systemctl enable --now redis-sentinel`)
	master := s.settle()
	access := s.hosts[0].do("sudo stat -c '%U:%G %a' " + sentinelFile)

	s.onEach(s.commands("deployment.md", "dpkg -i"))
	s.onEach("sudo sentineld check "+sentinelFile, "is valid")
	for _, h := range s.hosts {
		h.do(s.commands("migration.md", "enable --now sentineld"))
		harness.Must(t, harness.Want(s.settle() == master, "the master moved when %s was migrated", h.Name))
	}
	setFirstPassword(s)
	s.failOver() // the sentinels' files now name a former master
	s.awaitHealthy()
	s.onEach("! systemctl is-active redis-sentinel")

	master = s.settle()
	back := s.commands("migration.md", "sentineld export")
	for i, h := range s.hosts {
		if i < len(s.hosts)-1 {
			h.do(back)
		} else {
			h.do(strings.Replace(back, "sentineld leave", "! sentineld leave", 1), "the last member cannot leave")
		}
		harness.Must(t, harness.Want(s.settle() == master, "the master moved when %s went back", h.Name))
		h.do("sudo stat -c '%U:%G %a' "+sentinelFile, access)
		h.do("sudo tail -n 20 /var/log/redis/redis-sentinel.log", "+monitor master mymaster "+master.IP)
		h.do("sudo test -s /run/sentinel/redis-sentinel.pid; redis-cli -p 26379 PING", "NOAUTH")
	}
	s.failOver()
	s.onEach("systemctl is-active redis-sentinel; ! systemctl is-active sentineld")
	s.onEach(s.commands("migration.md", "dpkg --purge"))
	s.onEach("test ! -e /var/lib/sentineld")
	s.settle()
}

// setFirstPassword follows the warning of a migrated agent, by the runbook's steps.
func setFirstPassword(s *site) {
	const file, reload = " /etc/sentineld/sentinel.conf", "; sudo systemctl reload sentineld"
	const advice = "set requirepass and delete the `user default` line"
	s.hosts[0].await("sentineld status", "[no-password]", advice)
	s.hosts[0].do("journalctl -u sentineld -p warning", advice)

	s.onEach("echo 'sentinel sentinel-pass secret' | sudo tee -a" + file + reload)
	s.settle()
	for _, h := range s.hosts {
		h.do("sudo sed -i -e 's/^sentinel sentinel-pass/requirepass/' -e '/^user default /d'" + file + reload)
		h.await("redis-cli -p 26379 PING", "NOAUTH")
		h.env = append(h.env, "SENTINELD_PASSWORD=secret")
		s.settle()
	}
	s.awaitHealthy()
}
