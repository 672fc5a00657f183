package proxy

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/durable"
	"sentineld/internal/redis/resp"
)

var (
	errNoLease = errors.New("the proxy has yet to learn which replicas confirm writes (sync-replicas)")
	errStalled = errors.New("too few replicas confirm writes (sync-replicas)")
)

// barrier confirms, for all clients at once, that enough replicas have what lies behind the withheld replies.
// docs/durable.md has the argument.
type barrier struct {
	on bool
	// line is the agent's own connection to the master, or nil. lease is nil unless it is valid on that line.
	line  *line
	lease *durable.Lease
	// replID and remote are the history and the address of the last lease for this master.
	replID string
	remote netip.Addr
	// refusal is why there is no lease, or nil before the first try.
	refusal error
	// renewAt is when another try is due even if the state has not changed from triedWith.
	renewAt   time.Time
	triedWith *fsm.Master

	// links lists those that withhold something.
	links []*link
	// began is when the barrier under way began, or zero, and offset is what the replicas have to reach.
	began, endedAt time.Time
	offset         int64
	// stalled is set once that has taken too long for more commands to be sent.
	stalled bool
}

// obstacle returns why commands must not be sent now, or nil.
func (b *barrier) obstacle() error {
	switch {
	case !b.on:
		return nil
	case b.lease == nil && b.refusal != nil:
		return b.refusal
	case b.lease == nil:
		return errNoLease
	case b.stalled:
		return errStalled
	}
	return nil
}

// reset gives up the line, and with it the lease.
func (b *barrier) reset(p *proxy) {
	if b.line != nil {
		b.line.close()
	}
	b.line, b.refusal, b.triedWith, b.remote = nil, nil, nil, netip.Addr{}
	b.dropLease(p)
}

func (b *barrier) dropLease(p *proxy) {
	b.lease, b.began = nil, time.Time{}
	for _, l := range b.links {
		l.covered = 0
	}
	p.noteOutage()
}

// fail comes when the line has ended, or has given a reply that is of no use.
func (b *barrier) fail(p *proxy, why error) {
	b.reset(p)
	b.refusal, b.triedWith, b.renewAt = why, p.master, p.Now.Add(fastestProbe+min(p.Now.Sub(p.outage)/4, renewalPause))
}

// advanceBarrier begins the next exchange on the line, if none is under way.
func (p *proxy) advanceBarrier() {
	b := &p.barrier
	if !b.on {
		return
	}
	if b.line != nil {
		b.line.step()
	}
	if b.line != nil && b.line.busy() {
		return
	}
	outdated := b.lease == nil || b.lease.Outdated(p.master)
	if b.lease != nil && b.lease.Need < p.master.Settings.SyncReplicas {
		b.dropLease(p)
	}
	due := p.master != b.triedWith || !p.Now.Before(b.renewAt)
	switch {
	case outdated && due && b.line == nil && p.mayDial():
		p.openLine()
	case outdated && due && b.line != nil && !b.line.renewing:
		p.renewLease()
	case b.lease != nil && (len(b.links) > 0 || b.stalled || p.Now.Sub(b.endedAt) > idleBarrierPeriod && p.hold == nil):
		p.beginBarrier()
	}
}

// beginBarrier covers all that has come so far. PUBLISH is always replicated, so the offset
// after it is one that replicas confirm only if the node is still their master. That holds for reads too.
func (p *proxy) beginBarrier() {
	b := &p.barrier
	for _, l := range b.links {
		l.covered, l.coveredAt = l.withheld.Len(), p.Now
	}
	b.began = p.Now
	b.line.add("PUBLISH", durable.Channel, "")
	b.line.add("ROLE")
	p.awaitAcks(b.lease.Need, p.takeOffset)
}

func (p *proxy) awaitAcks(replicas int, then func(replies [][]byte) error) {
	line := p.barrier.line
	line.add("WAIT", strconv.Itoa(replicas), waitMilliseconds)
	line.add("ROLE")
	line.add("INFO", "stats")
	line.ask(then)
}

func (p *proxy) takeOffset(replies [][]byte) error {
	role, err := p.barrier.line.readRole(replies[1])
	if err != nil {
		return err
	}
	p.barrier.offset = role.offset
	return p.takeAcks(replies[2:])
}

// takeAcks takes the replies to WAIT, ROLE and INFO. WAIT only passes the time: it counts any replica.
func (p *proxy) takeAcks(replies [][]byte) error {
	b := &p.barrier
	role, err := b.line.readRole(replies[1])
	if err != nil {
		return err
	}
	full, hasFull := infoNumber(replies[2], "\nsync_full:")
	partial, hasPartial := infoNumber(replies[2], "\nsync_partial_ok:")
	if !hasFull || !hasPartial {
		return errors.New("its INFO does not count syncs, which sync-replicas needs")
	}
	if b.began.IsZero() {
		return nil // the lease has changed meanwhile
	}
	switch b.lease.Judge(b.offset, durable.Reading{IsMaster: true, Acks: role.acks, Syncs: full + partial}) {
	case durable.Confirmed:
		p.endBarrier()
	case durable.Expired:
		b.triedWith, b.refusal = nil, nil
		b.dropLease(p)
	case durable.Pending:
		if b.lease.Outdated(p.master) && (p.master != b.triedWith || !p.Now.Before(b.renewAt)) && !b.line.renewing {
			return nil // other replicas may count by now
		}
		reached := 0
		for _, ack := range role.acks {
			if ack.Offset >= b.offset {
				reached++
			}
		}
		p.awaitAcks(max(b.lease.Need, reached+1), p.takeAcks)
	}
	return nil
}

func (p *proxy) endBarrier() {
	b := &p.barrier
	b.began, b.endedAt = time.Time{}, p.Now
	links := b.links
	b.links = links[:0]
	for _, l := range links {
		if l.covered > 0 && !l.Closed {
			l.confirm(l.covered)
		}
		l.listed = l.withheld.Len() > 0
		if l.listed {
			b.links = append(b.links, l)
		}
	}
	clear(links[len(b.links):])
	if b.stalled {
		b.stalled = false
		p.noteOutage()
		p.wakeAll()
	}
}

func (p *proxy) tickBarrier() {
	b := &p.barrier
	b.links = slices.DeleteFunc(b.links, func(l *link) bool { return l.Closed })
	switch {
	case b.line != nil && b.line.busy() && p.Now.Sub(b.line.askedAt) > lineSilence && p.hold == nil:
		b.fail(p, errors.New("it does not answer"))
	case !b.began.IsZero() && p.Now.Sub(b.began) > stallTime && p.hold == nil:
		b.stalled = true
		p.noteOutage()
	}
}

// role is a master's reply to ROLE.
type role struct {
	offset int64
	acks   []durable.Ack
}

// readRole returns acks that are valid until the next call.
func (l *line) readRole(reply []byte) (r role, err error) {
	l.tokens = resp.Flatten(l.tokens[:0], reply)
	words := l.tokens
	if len(words) < 2 || string(words[0].Text) != "master" {
		l.proxy.doubt()
		return r, errors.New("it has become a replica")
	}
	r.offset, err = strconv.ParseInt(string(words[1].Text), 10, 64)
	r.acks = l.acks[:0]
	for replica := words[2:]; len(replica) >= 3 && err == nil; replica = replica[3:] {
		ack := durable.Ack{Listed: l.listedAs(replica[0].Text, replica[1].Text)}
		ack.Offset, err = strconv.ParseInt(string(replica[2].Text), 10, 64)
		r.acks = append(r.acks, ack)
	}
	l.acks = r.acks
	if err != nil {
		return r, fmt.Errorf("its reply to ROLE is malformed: %w", err)
	}
	return r, nil
}

// listedAs returns the zero address for one that is not valid, and so belongs to no confirmer.
func (l *line) listedAs(host, digits []byte) fsm.Addr {
	port, _ := strconv.Atoi(string(digits))
	for _, known := range l.acks[:cap(l.acks)] {
		if known.Listed.Port == port && known.Listed.Host == string(host) {
			return known.Listed
		}
	}
	addr, _ := fsm.NewAddr(string(host), port)
	return addr
}

func infoNumber(info []byte, label string) (int64, bool) {
	_, rest, _ := bytes.Cut(info, []byte(label))
	digits, _, _ := bytes.Cut(rest, []byte("\r"))
	n, err := strconv.ParseInt(string(digits), 10, 64)
	return n, err == nil
}
