//go:build tools

package web

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"sentineld/test/harness"
)

func TestThePageShowsARealFailoverAndSaysWhenItIsStale(t *testing.T) {
	t.Parallel()
	const login = "default:hunter2"
	s := startSite(t, harness.ClusterOptions{
		Name: "sessions", Proxies: true, Agent: harness.Options{Password: "hunter2"},
		Redis: harness.Options{Config: []string{"repl-diskless-sync no", "repl-diskless-sync-delay 5"}},
	})
	a, old := s.Agents[0], s.Redis[0]
	b := startBrowser(t)
	b.open(s.url(0, login, "/"))
	b.shows("header", "Healthy", "3 of 3 agents up", "Leader "+s.Leader().Addr())
	b.shows(".master", "sessions", "Can fail over", s.Redis[1].Addr(), s.Redis[2].Addr(), "lag ", "Writes are not protected")
	b.shows(".agent:has(.accent)", s.Leader().Addr(), "leader")
	b.shows("#stream", "live")
	b.shows("#proxies", "sessions at "+a.ProxyAddr, "serving", "0 clients")

	// The pause holds the votes still for long enough to see them.
	a.Must("SENTINEL", "PAUSE", s.Name)
	b.shows("header", "Needs attention", "1 in trouble")
	b.shows(".fix code", "sentineld resume sessions")
	writer := s.StartWriter(harness.WriterOptions{})
	old.Kill()
	b.shows(".master", "down", "paused", "seen down by 3, quorum 2")
	b.shows("#agents", "Votes down: sessions")
	b.shows("#verdict", "Degraded")
	b.screenshot("down")
	a.Must("SENTINEL", "RESUME", s.Name)
	master := s.WaitNewMaster(old)
	b.shows(".node.head", master.Addr())
	b.shows("#events", "+switch-master sessions "+old.HostPort()+" "+master.HostPort())
	b.shows(".failover", old.Addr()+" → "+master.Addr(), "switched", "chosen", "passed over", "Outage: ")
	b.shows(".timeline", "Agreed down", "Authorized", "Replica chosen", "Switched", "Replicas follow")
	b.shows(".branches .bad", old.Addr(), "down")
	b.screenshot("switched")

	old.Start()
	s.WaitSettled()
	s.Agents[1].Must("SENTINEL", "FAILOVER", s.Name)
	b.shows(".failover:first-child", "An operator asked (user default at", "No write was lost", "Replicas follow")
	b.shows("#verdict", "Healthy")
	b.screenshot("light")
	writer.Stop()
	background := func() string { return b.eval("getComputedStyle(document.body).backgroundColor") }
	light := background()
	if b.prefer("dark"); background() == light {
		t.Error("the dark page has the light background")
	}
	b.screenshot("dark")

	a.Kill()
	b.shows("#stale", "Stale: the agent does not answer")
	b.shows("#verdict", "Stale")
	b.shows("#stream", "stale")
	b.screenshot("stale")
	a.Start()
	b.shows("#verdict", "Healthy")
	b.shows("#stream", "live")
	const markup = `<b>x</b>&amp;`
	a.Must("SENTINEL", "MONITOR", markup, "127.0.0.1", strconv.Itoa(harness.Port(t)), 2)
	b.shows(".master h3", markup)
	b.shows("#events", "+monitor master "+markup)

	s.Agents[1].Kill()
	s.Agents[2].Kill()
	b.shows("#stale", "not in step with a leader")
	for _, url := range b.requests {
		if !strings.HasPrefix(strings.Replace(url, login+"@", "", 1), s.url(0, "", "/")) {
			t.Errorf("the page asked for %s", url)
		}
	}
}

func TestThePageShowsSilenceLongBeforeDownAfterAndSaysWhenEventsAreDenied(t *testing.T) {
	t.Parallel()
	s := startSite(t, harness.ClusterOptions{
		Agents: 1, Quorum: 1, DownAfter: 30 * time.Second,
		Agent: harness.Options{Password: "hunter2", Config: []string{"user viewer on >pw +sentinel|status +sentinel|history"}},
	})
	b := startBrowser(t)
	b.resize(375, 900)
	b.open(s.url(0, "viewer:pw", "/"))
	b.shows("#stream", "denied")
	s.Redis[0].Freeze()
	s.Redis[2].Freeze()
	b.shows(".master .title", "silent for", "Fails over in")
	b.shows(".branches .node.bad", s.Redis[2].Addr(), "silent for")
	b.shows("#verdict", "Degraded")
	if got := b.eval("document.documentElement.scrollWidth"); got != "375" {
		t.Errorf("on a screen of 375 pixels the page is %s wide", got)
	}
	b.screenshot("silent-narrow")
}
