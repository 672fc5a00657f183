package proxy

import (
	"context"
	"errors"
	"fmt"

	"sentineld/internal/core/durable"
	"sentineld/internal/core/observe"
	"sentineld/internal/redis/resp"
)

// renewLease takes the master's INFO, and only then the group's state. Barriers go on under the old lease meanwhile.
func (p *proxy) renewLease() {
	b := &p.barrier
	line := b.line
	b.triedWith, b.renewAt, line.renewing = p.master, p.Now.Add(renewalPause), true
	line.add("INFO")
	line.ask(func(replies [][]byte) error {
		text, _ := resp.Cut(replies[0])
		info, err := observe.ParseInfo(string(text.Text), p.Now)
		if err != nil {
			return err
		}
		p.tasks.Go(func() {
			ctx, cancel := context.WithTimeout(p.life, lineSilence)
			defer cancel()
			err := p.server.cfg.Group.Sync(ctx)
			v := p.look()
			p.post(func() {
				p.follow(v)
				if b.line == line {
					line.renewing = false
					p.takeLease(info, err)
				}
			})
		})
		return nil
	})
}

// takeLease comes after the read through the leader, which has failed if syncErr is set.
func (p *proxy) takeLease(info *observe.Info, syncErr error) {
	b := &p.barrier
	lease, err := durable.NewLease(p.master, info)
	switch {
	case syncErr != nil:
		// An outdated lease is still safe.
		b.refusal = errors.New("this agent cannot reach its group's leader, which sync-replicas needs now")
		return
	case errors.Is(err, durable.ErrSwitching):
		b.refusal = err // the old lease lets a planned switch drain
		return
	case err != nil:
		b.refusal = fmt.Errorf("%w (sync-replicas)", err)
		b.dropLease(p)
		return
	}
	b.dropLease(p)
	// A node that has been a replica in between may have taken writes that are in no history.
	otherHistory := b.replID != "" && b.replID != info.ReplID
	b.lease, b.refusal, b.replID, b.remote = &lease, nil, info.ReplID, b.line.remote
	p.eachLink(func(l *link) {
		if l.durable && (l.sock != nil && l.remote != b.remote || otherHistory && l.HasRequests()) {
			l.Drop()
		}
	})
	p.noteOutage()
	p.wakeAll()
}
