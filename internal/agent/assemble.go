package agent

import (
	"context"
	"os"
	"slices"
	"time"

	"sentineld/failover"
	"sentineld/fsm"
	"sentineld/internal/coexist"
	"sentineld/internal/config"
	"sentineld/internal/config/local"
	"sentineld/internal/configsync"
	"sentineld/internal/fence"
	"sentineld/internal/host/descriptors"
	"sentineld/internal/host/notify"
	"sentineld/internal/redis/hello"
	"sentineld/internal/redis/node"
	"sentineld/internal/runwatch"
	"sentineld/internal/serve/metrics"
	"sentineld/internal/serve/sentinel"
	"sentineld/internal/serve/status"
	"sentineld/internal/serve/web"
	"sentineld/internal/version"
	"sentineld/monitor"
	"sentineld/raftstore"
)

// crashCode is the exit code of a simulated failure, as in Redis Sentinel.
const crashCode = 99

func (a *agent) storeConfig() raftstore.Config {
	cfg := a.started
	return raftstore.Config{
		Dir: cfg.DataDir, Join: cfg.Join, Expect: cfg.BootstrapExpect, Discovery: cfg.Discovery,
		Heartbeat: cfg.RaftHeartbeat, DeadAfter: cfg.DeadMemberTimeout, Version: version.Version(), Logger: a.log,
		Advertise: a.advertised, Dial: a.dialMember, Publish: a.feed.Publish, Elected: a.elected, Answer: a.answer,
		Seen:         func(m *fsm.Master) []string { return a.monitor.IDs(m.Name) },
		RegroupAfter: cfg.RegroupAfter, HelloPeriod: func() time.Duration { return a.periods().Hello },
		LastReached:     func() time.Time { return a.monitor.LastReached() },
		HeardEveryone:   func() bool { return a.monitor.HeardEveryone() },
		HeardEverywhere: func(since time.Time) bool { return a.monitor.HeardEverywhere(since) },
		Committed:       func(took time.Duration) { a.metrics.ObserveCommit(took) },
		Voting:          func(cast fsm.Cast) func() { return a.manager.Voting(cast) },
		Lead: func(ctx context.Context, leader *raftstore.Leader) {
			a.leading.Store(true)
			defer a.leading.Store(false)
			a.manager.Lead(ctx, leader)
		},
	}
}

// assemble makes the parts, none of which runs yet.
func (a *agent) assemble() (err error) {
	cfg := a.started
	node.RouteLog(a.log)
	a.descriptors = descriptors.New(descriptors.ProcessLimit())
	if a.local, err = local.Open(cfg); err != nil {
		return err
	}
	a.process.SetLogLevel(a.local.Get().LogLevel)
	a.scripts = notify.New(notify.Options{Values: a.local.Get, Dir: cfg.Dir, Log: a.log, Announce: a.Announce, Leading: a.leading.Load, Emit: a.feed.Emit})
	a.monitor = monitor.New(monitor.Config{
		ID: a.store.ID(), Group: a.store, Logger: a.log, Stalls: &a.stalls, Passive: cfg.Observe,
		DialNode: a.dialNode, Access: a.access, DialPeer: a.dialPeer, PeerAccess: a.peerAccess, Periods: a.periods,
		Self: a.advertised, Announce: a.Announce, Same: a.dialer.Same, Emit: a.feed.Emit,
		Heard:   a.heard,
		Changed: func(master string) { a.manager.Wake(master) },
	})
	leaderEpochs := map[string]uint64{}
	for _, m := range cfg.Masters {
		leaderEpochs[m.Name] = m.LeaderEpoch
	}
	a.neighbours, err = coexist.Open(coexist.Config{
		Group: a.store, Scout: a.store, Nodes: a.monitor, Watchers: a.monitor,
		Logger: a.log, Dir: cfg.DataDir, LeaderEpochs: leaderEpochs, DeadAfter: cfg.DeadMemberTimeout,
		Dial: a.dialPeer, Access: a.peerAccess, Same: a.dialer.Same, Announce: a.Announce, Leading: a.leading.Load, AskConsent: a.askConsent,
	})
	if err != nil {
		return err
	}
	a.transfers = a.newTransfers()
	a.proxies = a.newProxies()
	a.ledger = a.openLedger()
	a.manager = failover.New(a.observing(failover.Config{
		ID: a.store.ID(), Logger: a.log, State: a.store.State,
		Observe: a.monitor.Nodes, AllAnswer: a.monitor.AllAnswer, Inspect: a.monitor.Inspect, Learn: a.monitor.Learn, Learnt: a.ledger.Add,
		Control: func(m *fsm.Master, addr fsm.Addr) (failover.Link, func()) { return a.monitor.Link(m, addr) },
		Same:    a.dialer.Same, Announce: a.Announce, Trusted: a.stalls.Trusted, ServerTLS: a.listenerTLS(),
		InCharge: a.neighbours.InCharge, Claim: a.neighbours.Claim, Ask: a.askReach, Reached: a.reached, Salvager: a.transfers, Proxies: a.proxies, Scripts: a.scripts,
	}))
	a.fence = fence.New(fence.Config{Store: a.store, Monitor: a.monitor, Logger: a.log, Emit: a.feed.Emit})
	a.runs = runwatch.New(runwatch.Config{State: a.store.State, Peers: a.livePeers, Ask: a.askRuns}, time.Now())
	if cfg.HTTPAddr != "" {
		a.metrics = metrics.New(webBackend{a})
		a.web = web.New(webBackend{a}, a.metrics, a.descriptors, a.log)
	}
	a.files = configsync.New(configsync.Options{
		Source: a.source, Started: cfg, Group: a.store, Local: a.local, TLS: a.tls, Log: a.log,
		LeaderEpochs: a.neighbours.LeaderEpochs, Reloaded: a.reloaded, AskFile: a.askFile, LoginWorks: a.loginWorks, AllDown: a.allDown,
	})
	periods := a.periods()
	a.local.Watch(func(values *local.Values) {
		a.process.SetLogLevel(values.LogLevel)
		a.files.Changed()
		if now := periodsOf(values); now != periods {
			periods = now
			a.monitor.Retime()
		}
	})
	a.server, err = sentinel.New(sentinel.Options{
		Backend: a, Config: cfg, Local: a.local, Scripts: a.scripts, Transfers: a.transfers, Log: a.log, ID: a.store.ID(), Emit: a.feed.Emit, Descriptors: a.descriptors,
	})
	if err != nil {
		return err
	}
	a.Reporter = status.NewReporter(status.Sources{
		Config: cfg, Store: a.store, Monitor: a.monitor, Failovers: a.manager, Neighbours: a.neighbours,
		Local: func() *config.Local { return &a.local.Get().Local }, Open: a.server.Open, Fenced: a.fence.Holds, Proxies: a.proxies.Status,
		Bypassing: a.newBypassFinder().Hosts, JudgeRun: a.runs.Judge, Files: a.files, Addendum: a.ledger.Of, Describe: a.describe, Trials: a.trials(),
		Self: a.advertised, Announce: a.Announce, Same: a.dialer.Same,
	})
	a.subscribe()
	return nil
}

func (a *agent) periods() monitor.Periods { return periodsOf(a.local.Get()) }

func periodsOf(values *local.Values) monitor.Periods {
	return monitor.Periods{Ping: values.Periods.Ping, Info: values.Periods.Info, Hello: values.Periods.Publish}
}

func (a *agent) heard(h hello.Hello) {
	if a.trial != nil {
		a.trial.Hear(h)
		return
	}
	a.store.HearEpoch(h.Sender, h.Epoch)
	a.neighbours.Hear(h)
}

func (a *agent) elected() {
	a.monitor.Elected()
	a.fence.Elected()
	a.files.Elected()
}

// reached crashes the process after a step that SENTINEL SIMULATE-FAILURE has named.
func (a *agent) reached(step string) {
	if steps := a.crashAfter.Load(); steps != nil && slices.Contains(*steps, step) {
		a.log.Warn("crashing, as SENTINEL SIMULATE-FAILURE asked", "after", step)
		a.process.FlushLog()
		os.Exit(crashCode)
	}
}
