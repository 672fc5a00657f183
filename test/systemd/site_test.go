//go:build netns && systemd

package systemd

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"sentineld/test/harness"
	"sentineld/test/netns"
)

const (
	redisCLI    = `REDISCLI_AUTH=$REDIS_PASSWORD redis-cli -e `
	sentinelCLI = `env ${SENTINELD_PASSWORD:+"REDISCLI_AUTH=$SENTINELD_PASSWORD"} redis-cli -e -p 26379 `
)

// site is three hosts with Debian's redis-server on each. The first starts as the master.
type site struct {
	t     *testing.T
	hosts []*host
	// writes counts the writes that were confirmed by both replicas.
	writes int
}

func newSite(t *testing.T, redisPassword string) *site {
	image, dist := run(t, "scripts/debian-root"), t.TempDir()
	run(t, "make", "package", "TARGETS=linux/"+runtime.GOARCH, "DIST="+dist)
	debs, err := filepath.Glob(filepath.Join(dist, "*.deb"))
	harness.Must(t, err)
	lab, err := netns.New()
	harness.Must(t, err)
	t.Cleanup(func() { harness.Must(t, lab.Close()) })
	s := &site{t: t}
	for i := range 3 {
		network, err := lab.Add(fmt.Sprint("host", i+1))
		harness.Must(t, err)
		h := newHost(t, network, image, debs[0])
		s.hosts = append(s.hosts, h)
		h.boot()
		lines := fmt.Sprintf("bind 0.0.0.0\nrequirepass %[1]q\nmasterauth %[1]q\nappendonly yes\n", redisPassword)
		if i > 0 {
			lines += "replicaof " + s.hosts[0].IP + " 6379\n"
		}
		h.do("sudo tee -a /etc/redis/redis.conf <<'END'\n" + lines + "END\nsudo systemctl enable --now redis-server")
	}
	s.export("REDIS_PASSWORD=" + redisPassword)
	s.hosts[0].await(redisCLI + "INFO replication | grep -c state=online | grep -x 2")
	return s
}

// commands returns the one block of shell commands on a page of the manual that
// holds text, with the hosts' addresses and architecture in place of the examples.
func (s *site) commands(page, text string) string {
	s.t.Helper()
	content, err := os.ReadFile(filepath.Join(harness.Root(s.t), "docs", page))
	harness.Must(s.t, err)
	blocks := regexp.MustCompile("(?ms)^( *)```sh\n(.*?)^ *```$").FindAllStringSubmatch(string(content), -1)
	blocks = slices.DeleteFunc(blocks, func(block []string) bool { return !strings.Contains(block[2], text) })
	if len(blocks) != 1 {
		s.t.Fatalf("%d blocks of %s hold %q", len(blocks), page, text)
	}
	script := regexp.MustCompile("(?m)^"+blocks[0][1]).ReplaceAllString(blocks[0][2], "")
	return strings.NewReplacer("192.0.2.11", s.hosts[0].IP, "192.0.2.12", s.hosts[1].IP, "192.0.2.13", s.hosts[2].IP, "amd64", runtime.GOARCH).Replace(script)
}

// onEach runs a script on each host in turn.
func (s *site) onEach(script string, texts ...string) {
	s.t.Helper()
	for _, h := range s.hosts {
		h.do(script, texts...)
	}
}

// export sets a variable in the operator's shell on every host.
func (s *site) export(variable string) {
	for _, h := range s.hosts {
		h.env = append(h.env, variable)
	}
}

// master waits until the hosts that are on all name one master other than old, and returns it.
func (s *site) master(old *host) (master *host) {
	s.t.Helper()
	harness.Eventually(s.t, "all sentinels to name one master", func() error {
		var named []string
		for _, h := range s.hosts {
			if h.init != 0 {
				ip, _, _ := strings.Cut(h.try(sentinelCLI+"SENTINEL GET-MASTER-ADDR-BY-NAME mymaster").Output(), "\n")
				named = append(named, ip)
			}
		}
		i := slices.IndexFunc(s.hosts, func(h *host) bool { return h.IP == named[0] && h != old })
		if i < 0 || len(slices.Compact(named)) > 1 {
			return fmt.Errorf("they name %q", named)
		}
		master = s.hosts[i]
		return nil
	})
	return master
}

// settle waits until both replicas follow the master and every sentinel knows the other two, by their present IDs.
func (s *site) settle() *host {
	s.t.Helper()
	master := s.master(nil)
	master.await(redisCLI + "INFO replication | grep -c state=online | grep -x 2")
	for _, h := range s.hosts {
		h.await(sentinelCLI + "SENTINEL REPLICAS mymaster | paste - - | grep -Ecx 'flags.slave|master-link-status.ok' | grep -x 4")
		for _, other := range s.hosts {
			if other != h {
				other.await(sentinelCLI+"SENTINEL SENTINELS mymaster", h.do(sentinelCLI+"SENTINEL MYID"))
			}
		}
		h.await(sentinelCLI+"SENTINEL CKQUORUM mymaster", "OK 3 usable")
	}
	return master
}

// failOver cuts the power of the master's host, checks that the new master has every write, and boots the host again.
func (s *site) failOver() {
	s.t.Helper()
	old := s.settle()
	s.writes++
	old.do("printf 'INCR writes\\nWAIT 2 30000\\n' | "+redisCLI, fmt.Sprintf("%d\n2\n", s.writes))
	old.cutPower()
	master := s.master(old)
	master.do(redisCLI + "GET writes | grep -x " + strconv.Itoa(s.writes))
	old.boot()
	old.await(redisCLI+"INFO replication", "master_host:"+master.IP, "master_link_status:up")
	if now := s.settle(); now != master {
		s.t.Fatalf("the master moved from %s to %s when %s came back", master.Name, now.Name, old.Name)
	}
}

// awaitHealthy waits until each agent reports a whole group, with neither a problem nor a warning.
func (s *site) awaitHealthy() {
	s.t.Helper()
	for _, h := range s.hosts {
		h.await(`status=$(sentineld status || true); echo "$status"; ! grep -Eq '^(problem|warning)' <<<"$status"`, "3 of 3 agents up")
	}
}
