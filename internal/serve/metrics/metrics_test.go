package metrics

import (
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"sentineld/internal/serve/api"
)

type agent struct{}

func (agent) Clients() (int, int) { return 7, 2 }

func (agent) Status(string) (api.Status, bool) {
	return api.Status{
		Ready: true, Raft: api.Raft{State: "follower", LeaderID: "a", Term: 3},
		Agent:   api.Agent{CertificateExpires: time.Unix(1000, 0)},
		Members: []api.Member{{ID: "a", Addr: "h:1", Lag: 5}}, Drained: []string{"h"},
		Proxies: []api.Proxy{{Master: "m", State: "holding", Clients: 6, HeldMS: 1500, UnknownOutcomes: 2}},
		Masters: []api.Master{{
			Name: `a"b\`, Addr: "h:2", State: "odown", Epoch: 4, Quorum: 2, Votes: []string{"a", "b"},
			Replicas:   []api.Replica{{Addr: "h:3", State: "ok", LagBytes: 99}},
			LastSwitch: &api.Switch{Cost: api.Cost{OutageMS: new(int64(30500)), Loss: api.LossSome, LostBytes: 70}},
			Problems:   []api.Finding{{Code: "replica-down"}, {Code: "replica-down"}},
		}},
	}, true
}

func scrapeOf(m *Metrics) string {
	response := httptest.NewRecorder()
	m.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	return response.Body.String()
}

func TestAScrapeReportsTheStatusAndWhatWasObserved(t *testing.T) {
	m := New(agent{})
	m.ObserveCommit(2 * time.Millisecond)
	now := time.Now()
	m.ObserveFailover(api.Failover{Cause: "down", Outcome: api.OutcomeSwitched, Steps: []api.Step{
		{Name: "authorized", Time: now}, {Name: "selected", Time: now.Add(time.Second)}, {Name: "switched", Time: now},
	}})
	got := scrapeOf(m)
	for _, want := range []string{
		`ready 1`, `healthy 0`, `connected_clients 7`, `subscribed_clients 2`, `raft_state{state="follower"} 1`, `raft_state{state="leader"} 0`,
		`member_up{id="a",member="h:1"} 0`, `master_state{master="a\"b\\",state="odown"} 1`, `master_votes{master="a\"b\\"} 2`,
		`master_config_epoch{master="a\"b\\"} 4`, `replica_lag_bytes{master="a\"b\\",replica="h:3"} 99`,
		`findings{code="replica-down",master="a\"b\\",severity="problem"} 2`, `raft_commit_duration_seconds_sum 0.002`,
		`proxy_state{master="m",state="holding"} 1`, `proxy_clients{master="m"} 6`, `proxy_held_seconds_total{master="m"} 1.5`,
		`proxy_unknown_outcomes_total{master="m"} 2`, `certificate_expiry_timestamp_seconds 1000`,
		`master_last_switch_outage_seconds{master="a\"b\\"} 30.5`, `master_last_switch_loss{loss="some",master="a\"b\\"} 1`,
		`failovers_total{cause="down",outcome="switched"} 1`, `failovers_total{cause="crash",outcome="switched"} 0`,
		`failover_step_duration_seconds_sum{step="selected"} 1`, `failover_step_duration_seconds_sum{step="switched"} 0`,
	} {
		if !strings.Contains(got, "\nsentineld_"+want+"\n") {
			t.Errorf("no sentineld_%s", want)
		}
	}
	for line := range strings.Lines(got) {
		if !strings.HasPrefix(line, "#") && !strings.HasPrefix(line, "sentineld_") {
			t.Errorf("no prefix on %s", line)
		}
	}
}

func TestTheAlertsUseOnlyRealMetricsAndTheReferenceListsThemAll(t *testing.T) {
	got := scrapeOf(New(agent{}))
	read := func(path string) string {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return string(text)
	}
	for _, name := range regexp.MustCompile(`sentineld_\w+`).FindAllString(read("../../../configs/alerts.yml"), -1) {
		if !strings.Contains(got, "\n"+name+" ") && !strings.Contains(got, "\n"+name+"{") {
			t.Errorf("an alert uses %s, which is not exported", name)
		}
	}
	reference := read("../../../docs/http.md")
	for _, match := range regexp.MustCompile(`# TYPE sentineld_(\w+)`).FindAllStringSubmatch(got, -1) {
		if name := match[1]; !strings.HasPrefix(name, "go_") && !strings.HasPrefix(name, "process_") && !strings.Contains(reference, "`"+name+"`") {
			t.Errorf("docs/http.md lacks %s", name)
		}
	}
}

func TestObservingWithoutMetricsDoesNothing(t *testing.T) {
	var m *Metrics
	if allocations := testing.AllocsPerRun(10, func() { m.ObserveCommit(0); m.ObserveFailover(api.Failover{}) }); allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}
