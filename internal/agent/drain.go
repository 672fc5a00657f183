package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"sentineld/fsm"
	"sentineld/internal/core/topology"
	"sentineld/internal/serve/api"
)

func (a *agent) scope() topology.Scope { return topology.Scope{Same: a.dialer.Same, State: a.State()} }

// Drain takes the next step towards a host that can be switched off. It marks the host only once the group can spare it.
func (a *agent) Drain(ctx context.Context, host string) (progress api.Drain, err error) {
	host, views, members, err := a.lookAt(ctx, host)
	if err != nil {
		return progress, err
	}
	scope := a.scope()
	beside := scope.State.Drained
	progress.Host, progress.Marked = host, slices.Contains(beside, host)
	staying := slices.DeleteFunc(slices.Clone(members), func(m member) bool { return !m.Alive || scope.OnHost(m.addr, host) || scope.Drained(m.addr) })
	why := firstOf(views, func(v topology.View) error { return v.Needs(host) })
	if slices.ContainsFunc(members, func(m member) bool { return scope.OnHost(m.addr, host) }) {
		why = cmp.Or(tooFewAgents(scope.State, len(staying), len(members)), why)
	}
	if why == nil && !progress.Marked {
		why = errors.New("the group has yet to move its work off it")
		if _, err = a.store.Propose(ctx, fsm.Drain{Host: host, Beside: beside}); errors.Is(err, fsm.ErrStale) {
			why, err = errors.New("another host has just been drained"), nil
		} else {
			progress.Marked = err == nil
		}
	}
	if why == nil {
		why = firstOf(views, func(v topology.View) error { return v.StillUses(host) })
	}
	if why == nil && slices.ContainsFunc(members, func(m member) bool { return m.Role == api.RoleLeader && scope.OnHost(m.addr, host) }) {
		why = cmp.Or(a.store.TransferLeader(ctx, staying[0].ID), errors.New("its agent has led the group"))
	}
	return progress.Until(why), forClient(err)
}

// tooFewAgents returns why so many of the voters could not fail every master over, or nil.
func tooFewAgents(state *fsm.State, staying, voters int) error {
	if staying <= voters/2 {
		return fmt.Errorf("only %d of the %d agents would be left, which is no majority", staying, voters)
	}
	for m := range state.Masters() {
		if left := staying + len(m.Sentinels); left < m.Settings.Quorum {
			return fmt.Errorf("%s would be left without its quorum of %d: run `sentineld set %[1]s quorum %[3]d`", m.Name, m.Settings.Quorum, left)
		}
	}
	return nil
}

// Undrain ends a drain, and says whether the host's nodes and agents are back in their places.
func (a *agent) Undrain(ctx context.Context, host string) (progress api.Drain, err error) {
	host, views, members, err := a.lookAt(ctx, host)
	if err == nil && slices.Contains(a.State().Drained, host) {
		_, err = a.store.Propose(ctx, fsm.Drain{Host: host, End: true})
	}
	progress.Host = host
	why := firstOf(views, func(v topology.View) error { return v.Awaits(host) })
	if i := slices.IndexFunc(members, func(m member) bool { return !m.Alive && a.scope().OnHost(m.addr, host) }); i >= 0 {
		why = fmt.Errorf("the agent at %s does not answer", members[i].addr)
	}
	return progress.Until(why), forClient(err)
}

// member is a voter with its address.
type member struct {
	api.Member
	addr fsm.Addr
}

// lookAt returns the host as the state names it, fresh views of the masters that have a node on it, and all voters.
func (a *agent) lookAt(ctx context.Context, asked string) (host string, views []topology.View, voters []member, err error) {
	if err := fsm.CheckHost(asked); err != nil {
		return "", nil, nil, err
	}
	if err := a.store.Sync(ctx); err != nil {
		return "", nil, nil, forClient(err)
	}
	_, _ = a.dialer.Lookup(ctx, asked) // a name that does not resolve may still be one that the group uses
	scope, at := a.scope(), a.Announce(fsm.Addr{Host: asked, Port: 1})
	host = at.Host
	i := slices.IndexFunc(scope.State.Drained, func(drained string) bool { return scope.OnHost(at, drained) })
	if i >= 0 {
		host = scope.State.Drained[i]
	}
	all, _ := a.Members(ctx)
	for _, m := range all.Members {
		if addr, err := fsm.ParseAddr(m.Addr); err == nil && m.Role != api.RoleNonVoter {
			voters = append(voters, member{m, addr})
		}
	}
	views = a.manager.ViewsOf(ctx, host)
	if i < 0 && len(views) == 0 && !slices.ContainsFunc(voters, func(m member) bool { return scope.OnHost(m.addr, host) }) {
		err = fmt.Errorf("the group has no agent and no node on %s: name the host as `sentineld status` does", asked)
	}
	return host, views, voters, err
}

func firstOf(views []topology.View, check func(topology.View) error) error {
	for _, v := range views {
		if err := check(v); err != nil {
			return err
		}
	}
	return nil
}
