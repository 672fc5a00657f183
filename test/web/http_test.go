package web

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"syscall"
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

func isMaster(r *harness.Redis) string { return "/v1/is-master?name=m&node=" + r.Addr() }

func TestEveryEndpointFollowsAFailoverAndTheLossOfTheMajority(t *testing.T) {
	t.Parallel()
	s := startSite(t, harness.ClusterOptions{})
	old := s.Redis[0]
	s.answers(t, 0, "", "/readyz", 200, "ok")
	s.answers(t, 0, "", isMaster(old), 200)
	s.answers(t, 0, "", isMaster(s.Redis[1]), 503)
	s.answers(t, 0, "", "/metrics", 200, `sentineld_master_can_failover{master="m"} 1`, "sentineld_raft_voters 3")
	stream, err := s.client(0).Get(s.url(0, "", "/v1/events"))
	harness.Must(t, err)
	defer stream.Body.Close()

	old.Kill()
	master := s.WaitNewMaster(old)
	lines := bufio.NewScanner(stream.Body)
	for !strings.Contains(lines.Text(), fmt.Sprintf(`"type":"+switch-master","payload":"m %s %s"`, old.HostPort(), master.HostPort())) {
		if !lines.Scan() {
			t.Fatalf("the stream ended without the switch: %v", lines.Err())
		}
	}
	commits := false
	for i := range s.Agents {
		s.answers(t, i, "", isMaster(master), 200)
		s.answers(t, i, "", isMaster(old), 503)
		metrics := s.answers(t, i, "", "/metrics", 200, `sentineld_failovers_total{cause="down",outcome="switched"} 1`+"\n",
			`sentineld_failover_step_duration_seconds_count{step="switched"} 1`, fmt.Sprintf(`sentineld_master_info{addr=%q,master="m"} 1`, master.Addr()))
		commits = commits || !strings.Contains(metrics, "sentineld_raft_commit_duration_seconds_count 0")
	}
	if !commits {
		t.Error("no agent timed a commit")
	}
	var served, printed api.History
	harness.Must(t, json.Unmarshal([]byte(s.answers(t, 0, "", "/v1/history?name=m", 200)), &served))
	harness.Must(t, json.Unmarshal([]byte(s.Agents[0].CLI("history", "m", "-json").Stdout), &printed))
	if !reflect.DeepEqual(served, printed) || len(served.Failovers) == 0 {
		t.Errorf("HTTP gives %+v and the command line %+v", served, printed)
	}

	s.Agents[1].Kill()
	s.Agents[2].Kill()
	s.answers(t, 0, "", "/readyz", 503)
	s.answers(t, 0, "", "/healthz", 200)
	s.answers(t, 0, "", isMaster(master), 200)
	s.answers(t, 0, "", "/v1/status", 200, `"healthy":false`, `"code":"no-leader"`)
	s.answers(t, 0, "", "/metrics", 200, "sentineld_raft_has_leader 0", `sentineld_master_can_failover{master="m"} 0`)
	if code := s.Agents[0].Stop(); code != 0 { // with the stream still open
		t.Errorf("the agent exited with %d", code)
	}
}

func TestHTTPHasThePasswordsRightsAndTLSOfTheSentinelPort(t *testing.T) {
	t.Parallel()
	certs := harness.NewTLS(t)
	s := startSite(t, harness.ClusterOptions{
		Agents: 1, Quorum: 1, Replicas: 1, Redis: harness.Options{TLS: certs, Password: "redis-secret"},
		Agent: harness.Options{TLS: certs, Password: "agent-secret", Config: []string{
			"user viewer on >look allchannels +sentinel|status +sentinel|history +sentinel|get-master-addr-by-name +psubscribe",
			"user balancer on >ask +sentinel|get-master-addr-by-name",
		}},
	})
	a := s.Agents[0]
	a.Must("SENTINEL", "SET", "m", "auth-pass", "redis-secret")
	s.answers(t, 0, "", "/healthz", 200)
	s.answers(t, 0, "", "/readyz", 200)
	s.answers(t, 0, "", isMaster(s.Redis[0]), 401)
	s.answers(t, 0, "balancer:ask", isMaster(s.Redis[0]), 200)
	for _, path := range []string{"/", "/metrics", "/v1/status", "/v1/history", "/v1/events"} {
		s.answers(t, 0, "", path, 401)
		s.answers(t, 0, "default:look", path, 401)
		s.answers(t, 0, "balancer:ask", path, 403)
		if path != "/v1/events" && strings.Contains(s.answers(t, 0, "viewer:look", path, 200), "-secret") {
			t.Errorf("%s shows a password", path)
		}
	}
	stream, err := s.client(0).Get(s.url(0, "viewer:look", "/v1/events"))
	harness.Must(t, err)
	defer stream.Body.Close()
	a.Must("SENTINEL", "PAUSE", "m")
	for lines := bufio.NewScanner(stream.Body); !strings.Contains(lines.Text(), "+pause"); {
		if !lines.Scan() || strings.Contains(lines.Text(), "-secret") {
			t.Fatalf("the stream ended, or shows a password: %q", lines.Text())
		}
	}

	anonymous := certs.Config()
	anonymous.Certificates = nil
	if response, err := (&http.Client{Transport: &http.Transport{TLSClientConfig: anonymous}}).Get(s.url(0, "viewer:look", "/v1/status")); err == nil {
		response.Body.Close()
		t.Errorf("without a client certificate: %s", response.Status)
	}

	a.Password = "rotated"
	a.WriteConfig()
	a.Signal(syscall.SIGHUP)
	s.answers(t, 0, "default:rotated", "/v1/status", 200)
	s.answers(t, 0, "default:agent-secret", "/v1/status", 401)
}
