package status

import (
	"context"
	"slices"
	"sync"
	"time"

	"sentineld/failover"
	"sentineld/fsm"
	"sentineld/internal/config"
	"sentineld/internal/configsync"
	"sentineld/internal/core/cost"
	"sentineld/internal/core/drift"
	"sentineld/internal/core/group"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
	"sentineld/internal/redis/acl"
	"sentineld/internal/runwatch"
	"sentineld/internal/serve/api"
	"sentineld/internal/version"
	"sentineld/internal/wake"
	"sentineld/monitor"
)

const (
	// A status of up to freshMasters masters asks again for INFO that is older than freshAge, and waits freshWait for it.
	freshMasters = 20
	freshAge     = 500 * time.Millisecond
	freshWait    = 50 * time.Millisecond
	// bypassWait bounds the search, among as many masters, for clients that bypass the proxies.
	bypassWait = 300 * time.Millisecond
	// peerTimeout is how long a peer's ping may take before the peer counts as silent.
	peerTimeout = time.Second
)

// Store is the agent's part of the Raft group.
type Store interface {
	ID() string
	State() *fsm.State
	Info() (info api.Raft, ready bool)
	Members(context.Context) (members []api.Member, fromLeader bool)
	CanCommit(context.Context) bool
	Hindrance() group.Hindrance
	DiskFull() bool
	Replaced() bool
	Differing() []fsm.Member
}

// Monitor is what the agent sees of nodes and peers.
type Monitor interface {
	Nodes(master string) observe.Observations
	Refresh(master string, age time.Duration)
	Peers(*fsm.Master) []monitor.Peer
	PeerLiveness(fsm.Sentinel) observe.Liveness
}

// Failovers tells how a failover of a master would go.
type Failovers interface {
	Assess(*fsm.Master) []failover.Assessment
	Waiting(*fsm.Master) *topology.Wait
	View(*fsm.Master) topology.View
	Forced(*fsm.Master) failover.Rehearsal
}

// Neighbours are the watchers outside the group.
type Neighbours interface {
	InCharge(*fsm.Master) error
	Collision(name string) fsm.Addr
}

// Sources are the parts of an agent that a Reporter asks.
type Sources struct {
	Config     *config.Config
	Store      Store
	Monitor    Monitor
	Failovers  Failovers
	Neighbours Neighbours
	Files      Files

	// Local returns the agent's own settings as they are now.
	Local func() *config.Local
	// Open reports whether clients need no password.
	Open      func() bool
	Fenced    func(master string) bool
	Proxies   func() []api.Proxy
	Bypassing func(context.Context, *fsm.Master) (hosts []string)
	JudgeRun  func(runID string, started time.Time) runwatch.Verdict
	Addendum  func(master string, epoch uint64) cost.Addendum
	// Describe asks the node that a profile names for the rest of it.
	Describe func(context.Context, *fsm.Master, *drift.Profile)
	// Trials is nil unless the agent only observes.
	Trials func(master string) []api.Trial
	// Self is this agent's address, and Announce the form in which clients are told a node's.
	Self     func() fsm.Addr
	Announce func(fsm.Addr) fsm.Addr
	// Same reports whether two addresses lead to one place.
	Same func(a, b fsm.Addr) bool
}

// Reporter answers questions about a running agent. It is safe for concurrent use.
type Reporter struct {
	from     Sources
	profiles profiles
}

// NewReporter returns a Reporter.
func NewReporter(from Sources) *Reporter { return &Reporter{from: from} }

// Status covers the named master with its settings, or all masters if the name is empty. It never fails.
func (r *Reporter) Status(ctx context.Context, name string) (api.Status, error) {
	if masters := r.masters(name); len(masters) <= freshMasters {
		r.refresh(ctx, masters)
	}
	files := make(chan map[string]configsync.File, 1)
	go func() {
		ctx, cancel := context.WithTimeout(ctx, bypassWait)
		defer cancel()
		files <- r.from.Files.Files(ctx)
	}()
	group := r.group(ctx)
	group.Files, group.Only = <-files, name
	group.Files[group.Agent.ID] = r.from.Files.File()
	group.Agent.CertificateExpires = group.Files[group.Agent.ID].CertificateExpires
	if r.from.Trials != nil {
		group.Trials = r.from.Trials(name)
	}
	group.Proxies = slices.DeleteFunc(r.from.Proxies(), func(p api.Proxy) bool { return name != "" && p.Master != name })
	var masters []Master
	for _, m := range r.masters(name) {
		masters = append(masters, Master{
			Master: m, Nodes: r.from.Monitor.Nodes(m.Name), Assessments: r.from.Failovers.Assess(m), Waiting: r.from.Failovers.Waiting(m),
			InCharge: r.from.Neighbours.InCharge(m), Collision: r.from.Neighbours.Collision(m.Name), Fenced: r.from.Fenced(m.Name),
			Zones: r.zones(m),
		})
	}
	for i, m := range masters {
		if m.Waiting != nil || m.silence(m.Addr, group.Now) > 0 {
			masters[i].Forced = r.from.Failovers.Forced(m.Master)
		}
	}
	if len(masters) <= freshMasters {
		r.examine(ctx, masters)
	}
	doc := Build(group, masters)
	if name != "" && len(masters) == 1 {
		doc.Masters[0].Settings = r.settings(masters[0].Master)
	}
	return doc, nil
}

// examine asks the nodes what the monitor does not: who writes without a proxy, and how they differ.
func (r *Reporter) examine(ctx context.Context, masters []Master) {
	ctx, cancel := context.WithTimeout(ctx, bypassWait)
	defer cancel()
	var asking sync.WaitGroup
	for i, m := range masters {
		if len(m.Replicas) > 0 && !m.Switching() {
			asking.Go(func() { masters[i].Differences = drift.Compare(r.describe(ctx, m.Master, false)) })
		}
		if m.Settings.SyncReplicas > 0 {
			asking.Go(func() { masters[i].Bypassing = r.from.Bypassing(ctx, m.Master) })
		}
	}
	asking.Wait()
}

// History covers the named master, or all masters if the name is empty.
func (r *Reporter) History(name string) api.History {
	return History(r.masters(name), r.from.Announce, r.from.Addendum)
}

// Members lists the group. It never fails.
func (r *Reporter) Members(ctx context.Context) (api.Members, error) {
	return api.Members{Members: r.members(ctx)}, nil
}

// NoPassword returns the warning of that name, and whether it applies to this agent.
func (r *Reporter) NoPassword() (api.Finding, bool) {
	return noPassword(r.defaultUserDefined()), r.from.Config.BeyondLoopback() && r.from.Open()
}

func (r *Reporter) masters(name string) []*fsm.Master {
	state := r.from.Store.State()
	if name == "" {
		return slices.Collect(state.Masters())
	}
	if m := state.Master(name); m != nil {
		return []*fsm.Master{m}
	}
	return nil
}

func (r *Reporter) group(ctx context.Context) Group {
	store, cfg, members := r.from.Store, r.from.Config, r.members(ctx)
	group := Group{
		Now: time.Now(), Agent: api.Agent{ID: store.ID(), Addr: r.from.Self().String(), Version: version.Version(), ExportFile: cfg.ExportFile()},
		Epoch: store.State().Epoch, Members: members, Exposed: cfg.BeyondLoopback(), Open: r.from.Open(), Announce: r.from.Announce,
		Addendum: r.from.Addendum, Names: NamesOf(store.State().Masters()), DiskFull: store.DiskFull(), DefaultUserDefined: r.defaultUserDefined(),
	}
	group.JudgeRun, group.Differing, group.PeerRights = r.from.JudgeRun, store.Differing(), r.from.Local().CheckPeerRights()
	group.Drained, group.OnDrainedHost = store.State().Drained, r.scope().Drained
	group.Format = api.Format{Version: store.State().Format(), For: store.State().UpgradedFor}
	group.Raft, group.Ready = store.Info()
	group.Ready, group.Replaced = group.Ready && store.CanCommit(ctx), store.Replaced()
	return group
}

// members adds what this agent's own pings show to what Raft knows.
func (r *Reporter) members(ctx context.Context) []api.Member {
	members, fromLeader := r.from.Store.Members(ctx)
	for i, member := range members {
		addr, err := fsm.ParseAddr(member.Addr)
		members[i].Zone = r.from.Store.State().Placed(addr)
		pings := r.from.Monitor.PeerLiveness(fsm.Sentinel{ID: member.ID, Addr: addr})
		if err != nil || member.ID == r.from.Store.ID() || pings.LastValid.IsZero() {
			continue
		}
		if !fromLeader {
			members[i].Alive = !pings.Failing(time.Now(), peerTimeout)
		}
		// A leader knows only of the contacts that it has had since it was elected.
		if silence := time.Since(pings.LastValid).Milliseconds(); member.LastContactMS < 0 || silence < member.LastContactMS {
			members[i].LastContactMS = silence
		}
	}
	return members
}

func (r *Reporter) defaultUserDefined() bool {
	return slices.ContainsFunc(r.from.Local().Users, func(u config.User) bool { return u.Name == acl.Default })
}

func (r *Reporter) settings(m *fsm.Master) []api.Setting {
	all := Settings(m.Settings)
	for _, script := range r.from.Local().Scripts[m.Name].Settings() {
		all = append(all, api.Setting{Name: script.Name, Value: script.Value, Default: script.Value == "", Local: true})
	}
	return all
}

// refresh asks the masters' nodes for INFO, and waits briefly for those that are up.
func (r *Reporter) refresh(ctx context.Context, masters []*fsm.Master) {
	start := time.Now()
	for _, m := range masters {
		r.from.Monitor.Refresh(m.Name, freshAge)
	}
	stale := func(m *fsm.Master) bool {
		for _, o := range r.from.Monitor.Nodes(m.Name) {
			if o.Info != nil && !o.Failing(start, freshWait) && start.Sub(o.Info.At) > freshAge {
				return true
			}
		}
		return false
	}
	for time.Since(start) < freshWait && slices.ContainsFunc(masters, stale) {
		if !wake.Sleep(ctx, time.Millisecond, nil) {
			return
		}
	}
}
