package status

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/drift"
	"sentineld/internal/serve/api"
)

const (
	// A status asks a node for its profile once in profileAge. One that denies a part is asked once in
	// deniedAge, because each try is an entry in its ACL LOG.
	profileAge = 5 * time.Second
	deniedAge  = 5 * time.Minute
	// diffWait bounds the questions of `diff`. A status waits for bypassWait.
	diffWait      = 2 * time.Second
	subjectsShown = 5
)

// profiles remembers what each process has shown, by its run ID.
type profiles struct {
	mu    sync.Mutex
	known map[string]keptProfile
}

type keptProfile struct {
	drift.Profile
	until time.Time
}

func (p *profiles) get(runID string) (drift.Profile, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	kept := p.known[runID]
	return kept.Profile, time.Now().Before(kept.until)
}

func (p *profiles) put(runID string, profile drift.Profile, age time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.known == nil {
		p.known = map[string]keptProfile{}
	}
	maps.DeleteFunc(p.known, func(_ string, kept keptProfile) bool { return time.Now().After(kept.until) })
	p.known[runID] = keptProfile{profile, time.Now().Add(age)}
}

// describe returns a profile for each of m's nodes. That of one which does not answer is empty.
func (r *Reporter) describe(ctx context.Context, m *fsm.Master, fresh bool) []drift.Profile {
	nodes, all := r.from.Monitor.Nodes(m.Name), make([]drift.Profile, 1+len(m.Replicas))
	var asking sync.WaitGroup
	for i, addr := range m.Addrs() {
		all[i].Addr = addr
		o := nodes[addr]
		info := o.Current()
		if info == nil || o.Failing(time.Now(), peerTimeout) {
			continue
		}
		if kept, valid := r.profiles.get(info.RunID); valid && !fresh {
			all[i], all[i].Addr = kept, addr
			continue
		}
		asking.Go(func() {
			all[i].SetVersion(info.Server.String())
			r.from.Describe(ctx, m, &all[i])
			age := profileAge
			if len(all[i].Hidden()) > 0 && ctx.Err() == nil {
				age = deniedAge
			}
			r.profiles.put(info.RunID, all[i], age)
		})
	}
	asking.Wait()
	return all
}

// Diff compares a master's nodes now.
func (r *Reporter) Diff(ctx context.Context, m *fsm.Master) api.Diff {
	ctx, cancel := context.WithTimeout(ctx, diffWait)
	defer cancel()
	profiles := r.describe(ctx, m, true)
	doc := api.Diff{Master: m.Name, Differences: []api.Difference{}, Unchecked: []api.Unchecked{}}
	for _, d := range drift.Compare(profiles) {
		difference := api.Difference{Subject: d.Subject}
		for _, v := range d.Variants {
			variant := api.Variant{Value: v.Value}
			for _, addr := range v.Nodes {
				variant.Nodes = append(variant.Nodes, r.from.Announce(addr).String())
			}
			difference.Variants = append(difference.Variants, variant)
		}
		doc.Differences = append(doc.Differences, difference)
	}
	for _, p := range profiles {
		if hidden := p.Hidden(); len(hidden) > 0 {
			doc.Unchecked = append(doc.Unchecked, api.Unchecked{Node: r.from.Announce(p.Addr).String(), Parts: hidden})
		}
	}
	return doc
}

func (m Master) checkDrift(f *findings) {
	var subjects []string
	for _, d := range m.Differences {
		// A status needs fewer rights than a diff, so it names no user.
		if d.Part == drift.PartUsers {
			subjects = append(subjects, d.Part)
		} else {
			subjects = append(subjects, d.Subject)
		}
	}
	if subjects = slices.Compact(subjects); len(subjects) == 0 {
		return
	}
	shown := strings.Join(subjects[:min(len(subjects), subjectsShown)], ", ")
	if len(subjects) > subjectsShown {
		shown += fmt.Sprintf(" and %d more", len(subjects)-subjectsShown)
	}
	f.warn("nodes-differ", "the nodes differ in what is not replicated, so a failover would change it: "+shown,
		"make them agree; `sentineld diff "+m.Name+"` shows where they do not")
}
