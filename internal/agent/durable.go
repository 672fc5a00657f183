package agent

import (
	"context"
	"errors"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/bypass"
	"sentineld/internal/coexist"
	"sentineld/internal/core/durable"
	"sentineld/internal/proxy/session"
	"sentineld/internal/redis/node"
)

// rightsWait bounds the check of one node's ACL. A node that is silent for longer passes.
const rightsWait = time.Second

// checkSyncReplicas refuses a change that turns durable mode on, or up, where it cannot work.
func (a *agent) checkSyncReplicas(ctx context.Context, set fsm.Set) error {
	now := a.State().Master(set.Name)
	if now == nil {
		return nil
	}
	m := *now
	for _, option := range set.Options {
		_ = m.Settings.Set(option) // the group refuses a bad one
	}
	if err := a.checkSyncZone(now, &m); err != nil {
		return err
	}
	if m.Settings.SyncReplicas <= now.Settings.SyncReplicas {
		return nil
	}
	otherGroup := a.neighbours.InCharge(now)
	if !errors.Is(otherGroup, coexist.ErrStoodDown) {
		otherGroup = nil
	}
	return durable.CheckSetting(&m, a.deniedForConfirming(ctx, &m), otherGroup)
}

func (a *agent) deniedForConfirming(ctx context.Context, m *fsm.Master) map[fsm.Addr][]string {
	ctx, cancel := context.WithTimeout(ctx, rightsWait)
	defer cancel()
	denied := map[fsm.Addr][]string{}
	var mu sync.Mutex
	var asking sync.WaitGroup
	for _, addr := range m.Addrs() {
		asking.Go(func() {
			link := a.sideLink(m, addr)
			defer link.Close()
			commands, _ := link.DeniedForConfirming(ctx, durable.Channel)
			mu.Lock()
			defer mu.Unlock()
			denied[addr] = commands
		})
	}
	asking.Wait()
	return denied
}

// sideLink is for commands that must not hold up the monitor's probes.
func (a *agent) sideLink(m *fsm.Master, addr fsm.Addr) *node.Link {
	return node.NewLink(addr, a.dialNode, a.access(m), "sentineld-check")
}

func (a *agent) newBypassFinder() *bypass.Finder {
	list := func(ctx context.Context, m *fsm.Master) (string, error) {
		info := a.monitor.Observe(m.Name, m.Addr).Current()
		if info == nil {
			return "", errors.New("the master does not answer")
		}
		link := a.sideLink(m, m.Addr)
		defer link.Close()
		return link.Clients(ctx, info.Clients)
	}
	return &bypass.Finder{List: list, ProxyPorts: a.proxyPorts, Writes: session.Writes}
}

func (a *agent) proxyPorts(ctx context.Context, master string) ([]int, error) {
	ports, err := a.proxies.Ports(ctx, master)
	for _, member := range a.store.Peers() {
		if err == nil {
			var theirs []int
			theirs, err = ask[[]int](ctx, a, member.ID, question{ProxyPorts: master})
			ports = append(ports, theirs...)
		}
	}
	return ports, err
}
