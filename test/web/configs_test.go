//go:build tools

package web

import (
	"encoding/base64"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"sentineld/test/harness"
)

func TestPromtoolAcceptsTheAlertsAndARealScrape(t *testing.T) {
	t.Parallel()
	for _, args := range [][]string{{"check", "rules", "../../configs/alerts.yml"}, {"test", "rules", "testdata/alerts_test.yml"}} {
		if r := harness.Exec(t, nil, append([]string{"promtool"}, args...)...); r.Code != 0 {
			t.Errorf("promtool %q: %v", args, r)
		}
	}
	s := startSite(t, harness.ClusterOptions{Agents: 1, Quorum: 1, Replicas: 1})
	lint := exec.Command("promtool", "check", "metrics")
	lint.Stdin = strings.NewReader(s.answers(t, 0, "", "/metrics", 200, "sentineld_replica_lag_bytes{"))
	if output, err := lint.CombinedOutput(); err != nil {
		t.Errorf("promtool check metrics: %v\n%s", err, output)
	}
}

// startHAProxy runs the sample with the site's ports and name in place of its own.
func startHAProxy(t *testing.T, s site, login string) *redis.Client {
	sample, err := os.ReadFile("../../configs/haproxy.cfg")
	harness.Must(t, err)
	port := harness.Port(t)
	changes := []string{"6378", strconv.Itoa(port), "name=mymaster", "name=" + s.Name, "ZGVmYXVsdDo=", base64.StdEncoding.EncodeToString([]byte(login))}
	for i := range 3 {
		changes = append(changes, strconv.Itoa(6379+i), strconv.Itoa(s.Redis[i].Port), strconv.Itoa(9379+i), strconv.Itoa(s.ports[i]))
	}
	file := filepath.Join(t.TempDir(), "haproxy.cfg")
	harness.Must(t, os.WriteFile(file, []byte(strings.NewReplacer(changes...).Replace(string(sample))), 0o600))
	program, err := exec.LookPath("haproxy")
	if err != nil {
		program = "/usr/sbin/haproxy" // not on the PATH of users other than root
	}
	harness.Spawn(t, nil, program, "-db", "-n", "100", "-f", file)
	client := redis.NewClient(&redis.Options{Addr: fmt.Sprintf("127.0.0.1:%d", port), MaxRetries: -1})
	t.Cleanup(func() { client.Close() })
	return client
}

func TestAPlainClientFollowsFailoversThroughHAProxy(t *testing.T) {
	t.Parallel()
	s := startSite(t, harness.ClusterOptions{Agent: harness.Options{Password: "hunter2"}})
	client := startHAProxy(t, s, "default:hunter2")
	stage := 0
	writesReach := func(master *harness.Redis) {
		t.Helper()
		stage++
		harness.Eventually(t, "a write through HAProxy to "+master.Addr(), func() error {
			if err := client.Set(t.Context(), "stage", stage, 0).Err(); err != nil {
				return err
			}
			got, err := master.Do("GET", "stage").Int()
			return harness.Want(got == stage, "the master has %d, %v", got, err)
		})
	}
	first := s.Redis[0]
	writesReach(first)

	s.Agents[0].Kill()
	first.Freeze()
	second := s.WaitNewMaster(first)
	writesReach(second)

	first.Thaw()
	s.WaitSettled()
	if r := s.Agents[1].CLI("failover", "m"); r.Code != 0 {
		t.Fatal(r)
	}
	third := s.WaitNewMaster(second)
	writesReach(third)

	s.Agents[1].Kill()
	s.answers(t, 2, "", "/readyz", 503)
	third.Must("CLIENT", "KILL", "TYPE", "normal")
	writesReach(third)
}
