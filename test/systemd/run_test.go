//go:build netns && systemd

package systemd

import (
	"strings"
	"testing"
)

func TestTheDropInMakesARestartAndACrashOfRedisASwitch(t *testing.T) {
	t.Parallel()
	s := newSite(t, "redis password")
	for _, text := range []string{"dpkg -i", "sudo tee", "enable --now"} {
		s.onEach(s.commands("deployment.md", text))
	}
	s.export("SENTINELD_PASSWORD=agent password")
	s.awaitHealthy()
	for _, h := range []*host{s.hosts[2], s.hosts[1], s.hosts[0]} {
		if s.settle() == h {
			h.do("sentineld failover mymaster")
		}
		h.do(strings.ReplaceAll(s.commands("run.md", "daemon-reload"), s.hosts[0].IP, h.IP))
		h.await("journalctl -u redis-server", "starting the server: role=replica")
		s.awaitHealthy()
	}

	old := s.settle()
	old.reboot()
	master := s.master(old)
	master.do("sentineld history -json | grep -c '\"lossless\": *true' | grep -x 2")
	s.settle()
	master.do("sudo sh -c \"kill -KILL $(" + redisCLI + "INFO server | tr -d '\\r' | sed -n s/^process_id://p)\"")
	s.master(master).do("sentineld history", "its process ended")
	s.awaitHealthy()
}
