package raftstore

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

const (
	// settleTime is how long the set of agents that answer must stay the same before one bootstraps a group.
	settleTime = time.Second
	// listenTime replaces settleTime if bootstrap-expect is not set and some subscriber to the hellos has not been
	// heard yet. A group that cannot talk to this agent shows only in its hellos, which are 2 s apart.
	listenTime  = 3 * time.Second
	promiseLife = 3 * time.Second
)

// forming is what an agent without a group remembers between rounds.
type forming struct {
	agents []string
	since  time.Time
}

// promise binds an agent to one founder, the agent that is about to bootstrap a group.
// Until it runs out, the agent promises nothing to another founder, itself included.
type promise struct {
	mu      sync.Mutex
	founder string
	until   time.Time
}

func (p *promise) give(founder string) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.founder != founder && time.Now().Before(p.until) {
		return errors.New("already promised")
	}
	p.founder, p.until = founder, time.Now().Add(promiseLife)
	return nil
}

// promiseTo gives the promise. A member gives it only if its group has no leader and the founder replaces that group.
func (k *keeper) promiseTo(founder, replaces string) error {
	if n := k.node.Load(); n != nil && (n.group != replaces || n.leaderID() != "") {
		return errors.New("this agent has a group")
	}
	return k.promise.give(founder)
}

// expect returns how many agents this one must find, itself included, to bootstrap a group. Zero leaves it
// to the others.
func (k *keeper) expect() int {
	if k.cfg.Expect > 0 {
		return k.cfg.Expect
	}
	smallest := 0
	for m := range k.State().Masters() {
		if smallest == 0 || m.Settings.Quorum < smallest {
			smallest = m.Settings.Quorum
		}
	}
	for _, addr := range k.cfg.Join {
		if !k.isSelf(addr) {
			// An agent that was told to join others does not start a group alone.
			return max(smallest, 2)
		}
	}
	return smallest
}

// formingPlan is what an agent without a group does about the agents that it has found.
type formingPlan struct {
	// join is a member of the group to join.
	join *sighting
	// enough is set if there are enough of them to bootstrap a group.
	enough bool
	// bootstrap is set if this agent is the one to do so, with these others.
	bootstrap bool
	others    []sighting
}

func planFor(self description, sightings []sighting) (p formingPlan) {
	var blocked, yields bool
	needed := self.Expect
	for _, other := range sightings {
		switch {
		case !other.eligible:
		case other.Group != "":
			blocked = true // even a group without a leader must not get a rival
			if other.Leader.ID != "" && (p.join == nil || other.betterThan(*p.join)) {
				p.join = &other
			}
		case other.Willing:
			p.others = append(p.others, other)
			yields = yields || other.ID < self.ID
			if self.Expect == 0 {
				needed = max(needed, other.Expect)
			}
		}
	}
	p.enough = !blocked && needed > 0 && len(p.others)+1 >= needed
	p.bootstrap = p.enough && !yields
	return p
}

// betterThan reports whether to join s's group rather than other's. A group that has a member on record at
// this agent's address comes first.
func (s sighting) betterThan(other sighting) bool {
	if s.KnowsAddr != other.KnowsAddr && s.Replaces != other.Group && other.Replaces != s.Group {
		return s.KnowsAddr
	}
	return s.outranks(other.description)
}

// form joins a group or bootstraps one, if the time has come. Its errors are fatal.
func (k *keeper) form(ctx context.Context) error {
	if k.dir.identity.Recovered {
		k.log.Warn("founding a new group from the recovered state", "replaces", k.dir.identity.Replaces)
		k.recovered = true
		return k.bootstrap(ctx, k.dir.identity.Replaces)
	}
	sightings, complete := k.sightings()
	p := planFor(k.description(), sightings)
	k.groupImminent.Store(p.join != nil || p.enough)
	if p.join != nil {
		k.log.Info("joining a group", "group", p.join.Group, "through", p.join.dialled.String())
		k.book.learn(p.join.Leader)
		// Only a group that started from config files needs the recovered settings.
		k.recovered = k.recovered && p.join.Replaces == "" && p.join.Group != k.dir.identity.Replaces
		return k.enter(ctx, p.join.Group, p.join.Replaces)
	}
	var agents []string
	for _, other := range p.others {
		agents = append(agents, other.ID)
	}
	slices.Sort(agents)
	if !p.bootstrap || k.forming.since.IsZero() || !slices.Equal(agents, k.forming.agents) {
		k.forming = forming{agents: agents, since: time.Now()}
	}
	wait := settleTime
	if k.cfg.Expect == 0 {
		// Watchers that say hello and cannot be reached may be a group already, with another password or
		// behind a firewall. So bootstrap only if this agent and the others that it reaches outnumber them.
		complete = complete && k.unreachable() <= len(p.others)
		if !p.bootstrap || !k.cfg.HeardEveryone() {
			wait = listenTime
		}
	}
	settled := complete && time.Since(k.forming.since) >= wait
	if !p.bootstrap || !settled {
		return nil
	}
	if promised := k.collectPromises(ctx, p.others, ""); !promised {
		return nil
	}
	k.log.Info("founding a group", "in_sight", len(p.others)+1)
	return k.bootstrap(ctx, "")
}

func (k *keeper) collectPromises(ctx context.Context, others []sighting, replaces string) bool {
	ctx, cancel := context.WithTimeout(ctx, promiseLife/2)
	defer cancel()
	if k.promiseTo(k.id, replaces) != nil {
		return false
	}
	for _, other := range others {
		if _, err := k.callOutsider(ctx, other.dialled, other.ID, request{Op: opPromise, Replaces: replaces}); err != nil {
			return false
		}
	}
	return true
}

// enter starts Raft for a group. The view stays provisional until the agent has caught up.
func (k *keeper) enter(ctx context.Context, group, replaces string) error {
	k.forming = forming{}
	k.succession.reset()
	err := k.withProvisional(context.WithoutCancel(ctx), func() error { return k.dir.saveProvisional(k.State()) })
	if err == nil {
		err = discardLog(k.cfg.Dir) // what a crash left of an earlier attempt
	}
	if err == nil {
		err = k.dir.saveIdentity(func(id *identity) { id.Group, id.Replaces, id.Voter = group, replaces, false })
	}
	if err != nil {
		return err
	}
	n, err := k.openNode()
	if err != nil {
		return err
	}
	k.node.Store(n)
	k.tasks.Go(n.serve)
	k.signalChange()
	return nil
}

// bootstrap starts a group of which this agent is the only member.
func (k *keeper) bootstrap(ctx context.Context, replaces string) error {
	if err := k.enter(ctx, newID(), replaces); err != nil {
		return err
	}
	n := k.node.Load()
	alone := raft.Configuration{Servers: []raft.Server{{Suffrage: raft.Voter, ID: raft.ServerID(k.id), Address: raft.ServerAddress(k.id)}}}
	if err := await(ctx, n.raft.BootstrapCluster(alone)); err != nil && ctx.Err() == nil {
		return unwritable(n.disk.path(boltFile), err)
	}
	return n.campaign()
}

// campaign starts an election at once, on a member that has never heard a leader. Raft
// has no call for that, but looks at the time again when its timeout is shortened.
func (n *node) campaign() error {
	usual := n.raft.ReloadableConfig()
	longer := usual
	longer.HeartbeatTimeout++
	longer.ElectionTimeout++
	return errors.Join(n.raft.ReloadConfig(longer), n.raft.ReloadConfig(usual))
}

func (k *keeper) description() description {
	d := description{Member: k.self(), Started: k.started}
	n := k.node.Load()
	if n == nil {
		d.Expect = k.expect()
		return d
	}
	d.Group, d.Replaces, d.Voters = n.group, n.replaces, len(n.voters())
	d.Applied, d.Regroups = k.State().Index, k.cfg.RegroupAfter > 0
	if leader := n.leaderID(); leader != "" {
		d.Leader = k.member(leader)
	}
	return d
}
