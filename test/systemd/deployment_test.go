//go:build netns && systemd

package systemd

import (
	"strings"
	"testing"

	"sentineld/test/harness"
)

const mainPID = "systemctl show --value --property MainPID sentineld"

func TestTheDeploymentPageGivesAGroupThatSystemdLooksAfter(t *testing.T) {
	t.Parallel()
	s := newSite(t, "redis password")
	s.onEach(s.commands("deployment.md", "dpkg -i"))
	s.onEach("! systemctl is-active sentineld")
	s.onEach(s.commands("deployment.md", "sudo tee"), "is valid")
	s.onEach(s.commands("deployment.md", "enable --now"))
	s.export("SENTINELD_PASSWORD=agent password")
	s.awaitHealthy()
	s.hosts[1].do(s.commands("deployment.md", "sentineld failover"))
	s.master(s.hosts[0])
	s.awaitHealthy()

	s.failOver()
	s.awaitHealthy()
	checkJournal(s)
	checkReload(s)
	checkRestarts(s)
	checkUpgrade(s)
	s.failOver()

	h := s.hosts[0]
	h.do("sudo dpkg --remove sentineld")
	h.do("sudo test -d /var/lib/sentineld/sentineld-26379; ! systemctl is-active sentineld")
	h.do("sudo dpkg --purge sentineld; test ! -e /var/lib/sentineld; test ! -e /etc/sentineld")
}

func checkJournal(s *site) {
	h := s.master(nil) // it has been on throughout
	h.do("journalctl -u sentineld", "[INFO]")
	if warnings := h.do("journalctl -u sentineld -p warning", "+sdown", "+switch-master"); strings.Contains(warnings, "[INFO]") {
		s.t.Errorf("the warnings hold information:\n%s", warnings)
	}
	s.onEach("! journalctl -u sentineld | grep -E '(agent|redis) password'")
}

func checkReload(s *site) {
	h := s.hosts[0]
	pid := h.do(mainPID)
	h.do("echo 'sentinel parallel-sinks mymaster 2' | sudo tee -a /etc/sentineld/sentinel.conf; ! sudo systemctl reload sentineld")
	h.await("journalctl -u sentineld -p err", `did you mean "sentinel parallel-syncs"`)
	h.do("sudo sed -i s/sinks/syncs/ /etc/sentineld/sentinel.conf; sudo systemctl reload sentineld")
	s.hosts[1].await("sentineld settings mymaster | grep -E 'parallel-syncs +2'")
	h.do(mainPID + " | grep -x " + pid)
}

// checkRestarts shows that an agent comes back after a crash and after a reboot, and stays down after it has left.
func checkRestarts(s *site) {
	h := s.hosts[2]
	id := h.do(sentinelCLI + "SENTINEL MYID")
	h.do("sudo systemctl kill --signal KILL --kill-whom main sentineld")
	h.await("systemctl show --property NRestarts --property ActiveState sentineld", "NRestarts=1", "ActiveState=active")
	h.reboot()
	h.await(sentinelCLI+"SENTINEL MYID", id)
	s.awaitHealthy()

	h.do("sentineld leave")
	h.await("systemctl show --property SubState --property Result sentineld", "SubState=dead", "Result=success")
	h.do("sudo systemctl start sentineld")
	s.awaitHealthy()
}

func checkUpgrade(s *site) {
	master := s.settle()
	for _, h := range s.hosts {
		pid := h.do(mainPID)
		h.do("sudo dpkg -i sentineld_*.deb", "still runs the old version")
		h.do(mainPID + " | grep -x " + pid)
		h.do("sudo -E bash -e <<'END'\n" + s.commands("runbook.md", "apt install") + "END")
	}
	s.awaitHealthy()
	harness.Must(s.t, harness.Want(s.settle() == master, "the upgrade moved the master"))
}
