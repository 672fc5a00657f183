//go:build tools

package web

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/host/descriptors"
	"sentineld/internal/serve/api"
	"sentineld/internal/serve/web"
	"sentineld/test/harness"
)

const markup = `<img/src=x/onerror=document.title="hacked">`

// crowd stands in for an agent with 1,000 masters, a few of them in states
// that real nodes would pass through too quickly to look at.
type crowd struct{}

func (crowd) Live() error                            { return nil }
func (crowd) Ready() error                           { return nil }
func (crowd) IsMaster(string, fsm.Addr) (bool, bool) { return false, false }
func (crowd) Authorize(web.Caller, ...string) error  { return nil }

func node(i int) string { return fmt.Sprintf("127.0.0.1:%d", 10000+i) }

func (crowd) Status(string) (api.Status, bool) {
	none := []api.Finding{}
	s := api.Status{
		Time: time.Now(), Ready: true, Agent: api.Agent{ID: "a1", Addr: node(9001)}, Raft: api.Raft{LeaderID: "a1", Term: 2},
		Members: []api.Member{
			{ID: "a1", Addr: node(9001), Role: "leader", Alive: true, Version: "1.0.0"},
			{ID: "b2", Addr: node(9002), Role: "voter", Alive: true, Version: markup},
			{ID: "c3", Addr: node(9003), Role: "voter", LastContactMS: 93000, Lag: 12, Version: "1.0.0"},
		},
		Problems: []api.Finding{{Code: "member-down", Message: "Agent " + node(9003) + " does not answer.", Fix: "Start it."}}, Warnings: none,
		Proxies: []api.Proxy{},
	}
	for i := range 1000 {
		m := api.Master{
			Name: fmt.Sprintf("cache-%d", i), Addr: node(4 * i), State: "ok", Quorum: 2, CanFailover: true, Votes: []string{}, Problems: none, Warnings: none,
		}
		for j := 1; j <= 2; j++ {
			m.Replicas = append(m.Replicas, api.Replica{Addr: node(4*i + j), State: "ok", Follows: m.Addr, Priority: 100, Promotable: true, LagBytes: int64(700 * j)})
		}
		s.Masters = append(s.Masters, m)
	}
	down := &s.Masters[999]
	down.State, down.Votes, down.CanFailover, down.WhyNot = "odown", []string{"a1", "b2"}, false, "no replica can be promoted"
	down.Problems = []api.Finding{{Code: "master-down", Message: "The master is down.", Fix: "Start it or a replica."}}
	down.Replicas = []api.Replica{ // two replicas that follow each other
		{Addr: node(3997), State: "stray", Follows: node(3998), WhyNot: "it follows another node"},
		{Addr: node(3998), State: "stray", Follows: node(3997), WhyNot: "it follows another node"},
	}
	odd := &s.Masters[500]
	odd.Name, odd.Warnings = markup, []api.Finding{{Code: "paused", Message: markup, Fix: markup}}
	odd.Replicas = append(odd.Replicas, api.Replica{Addr: node(2003), State: "syncing", Follows: node(2001), WhyNot: markup})
	return s, true
}

func (crowd) History(string) (api.History, bool) {
	now := time.Now()
	return api.History{Failovers: []api.Failover{{
		Master: markup, Epoch: 7, Cause: "down", Votes: []string{"a1"}, From: node(2000), Outcome: api.OutcomeAborted, Reason: markup, Attempts: 3,
		Notes: []string{markup}, Candidates: []api.Candidate{{Addr: node(2001), PassedOver: markup}},
		Steps: []api.Step{{Name: "odown", Time: now}, {Name: "authorized", Time: now.Add(3 * time.Millisecond)}, {Name: "aborted", Time: now.Add(9 * time.Millisecond)}},
	}}}, true
}

func TestThePageCopesWithAThousandMastersAndHostileText(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	harness.Must(t, err)
	server := web.New(crowd{}, http.NotFoundHandler(), descriptors.New(1<<16), hclog.NewNullLogger())
	ctx, stop := context.WithCancel(t.Context())
	served := make(chan error)
	go func() { served <- server.Serve(ctx, listener, nil) }()
	defer func() { stop(); harness.Must(t, <-served) }()
	server.Publish(api.Event{Time: time.Now(), Type: "+sdown", Payload: "master " + markup})

	b := startBrowser(t)
	b.open("http://" + listener.Addr().String())
	b.shows("header", "Degraded", "1,000 masters, 1 in trouble", "2 of 3 agents up", "Attempt aborted")
	b.shows("#agents", "Votes down: cache-999", "silent for 2 min", markup)
	names := strings.Split(b.text(".master h3"), "\n")
	if got, want := strings.Join(names[:5], " "), "cache-999 "+markup+" cache-0 cache-1 cache-2"; got != want || len(names) != 20 {
		t.Errorf("the list has %d masters and starts %q; want 20 that start %q", len(names), got, want)
	}
	b.shows(".master:first-child .branches", node(3997), node(3998))
	b.shows(".branches .branches", node(2003), "syncing")
	b.shows("#events", markup)
	b.shows("#failovers", markup, "3 attempts")
	if got := b.eval(`document.querySelectorAll("main img").length + document.title`); got != "0Degraded · sentineld" {
		t.Errorf("text became markup: %q", got)
	}
	b.screenshot("crowd")

	b.eval(`document.getElementById("more-masters").click()`)
	b.shows("#masters-count", "120 of 1,000")
	for filter, want := range map[string]string{"CACHE-777": "cache-777", node(1234): "cache-308", "stray cache": "cache-999", "trouble": "cache-999"} {
		b.filter(filter)
		if got := b.text(".master h3"); got != want {
			t.Errorf("the filter %q shows %q, want %q", filter, got, want)
		}
	}
	b.eval(`location.hash = "filter=cache-778"`)
	b.shows(".master:only-child h3", "cache-778")
	b.filter("nothing")
	b.shows("#masters", "No master matches")

	b.filter("onerror")
	b.prefer("dark")
	b.screenshot("crowd-dark")
	b.resize(375, 900)
	if got := b.eval("document.documentElement.scrollWidth"); got != "375" {
		t.Errorf("on a screen of 375 pixels the page is %s wide", got)
	}
	b.screenshot("crowd-narrow")
}
