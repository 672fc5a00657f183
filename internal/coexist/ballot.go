package coexist

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"sentineld/fsm"
	"sentineld/internal/atomicfile"
	"sentineld/internal/redis/hello"
)

const (
	votesFile   = "sentinel-votes.json"
	votesFormat = 1
	// An agent supports one side at a time. After a vote for a redis-sentinel it refuses its own
	// leader for voteLifetime, and after consenting to its leader it refuses votes for
	// consentLifetime. Each is as long as that side's election and promotion take.
	voteLifetime    = 12 * time.Second
	consentLifetime = 5 * time.Second
)

// Vote is this agent's last vote in a redis-sentinel's election for one master.
type Vote struct {
	Leader string `json:"leader,omitempty"`
	Epoch  uint64 `json:"epoch"`
	// Given is the time of the vote, and Ref the master's configuration at that time.
	Given time.Time `json:"given,omitzero"`
	Ref   fsm.Ref   `json:"ref,omitzero"`
}

// Consent is a member's answer when its leader asks whether the group may fail a master over.
type Consent struct {
	Given bool `json:"given"`
	// Epoch is the highest in which the member has voted.
	Epoch uint64 `json:"epoch"`
}

type savedVotes struct {
	Format int             `json:"format"`
	Votes  map[string]Vote `json:"votes"`
}

// ballotBox makes sure that this agent never backs a redis-sentinel and its own
// group for the same failover. Each needs a majority of all watchers, so only one can act.
type ballotBox struct {
	path      string
	mu        sync.Mutex
	votes     map[string]Vote
	consented map[string]time.Time
}

func openBallotBox(dir string, epochs map[string]uint64) (*ballotBox, error) {
	b := &ballotBox{path: filepath.Join(dir, votesFile), votes: map[string]Vote{}, consented: map[string]time.Time{}}
	var saved savedVotes
	data, err := os.ReadFile(b.path)
	if err == nil {
		err = json.Unmarshal(data, &saved)
	}
	switch {
	case err == nil && saved.Format > votesFormat:
		return nil, fmt.Errorf("%s was %w: run the release that wrote it", b.path, fsm.ErrNewerFormat)
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("cannot read %s (%w): delete it while no redis-sentinel is failing a master over", b.path, err)
	}
	maps.Copy(b.votes, saved.Votes)
	for name, epoch := range epochs {
		if epoch > b.votes[name].Epoch {
			b.votes[name] = Vote{Epoch: epoch}
		}
	}
	return b, nil
}

// vote gives the vote if it may, and returns this agent's latest vote.
// A vote is saved before it is returned. On a full disk it is given all the same, as a redis-sentinel's is.
func (b *ballotBox) vote(want Vote, currentEpoch uint64) (Vote, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	name := want.Ref.Name
	last := b.votes[name]
	if want.Epoch <= last.Epoch || want.Epoch < currentEpoch || want.Given.Sub(b.consented[name]) < consentLifetime {
		return last, nil
	}
	next := maps.Clone(b.votes)
	next[name] = want
	data, err := json.Marshal(savedVotes{Format: votesFormat, Votes: next})
	if err == nil {
		err = atomicfile.Write(b.path, data)
	}
	if err != nil && !errors.Is(err, syscall.ENOSPC) && !errors.Is(err, syscall.EDQUOT) {
		return last, err
	}
	b.votes = next
	return want, nil
}

func (b *ballotBox) consent(ref fsm.Ref, now time.Time) Consent {
	b.mu.Lock()
	defer b.mu.Unlock()
	last := b.votes[ref.Name]
	if last.Ref == ref && now.Sub(last.Given).Abs() < voteLifetime {
		return Consent{Epoch: last.Epoch}
	}
	b.consented[ref.Name] = now
	return Consent{Given: true, Epoch: last.Epoch}
}

// LeaderEpochs returns, by master, the last epoch in which this agent voted.
func (n *Neighbours) LeaderEpochs() map[string]uint64 {
	n.box.mu.Lock()
	defer n.box.mu.Unlock()
	epochs := map[string]uint64{}
	for name, vote := range n.box.votes {
		epochs[name] = vote.Epoch
	}
	return epochs
}

// Vote answers a redis-sentinel that stands for election, as Redis Sentinel
// would. Where this group is in charge, or the master is paused, it gives none.
func (n *Neighbours) Vote(addr fsm.Addr, epoch uint64, candidate string) Vote {
	m := n.masterAt(addr)
	if m == nil || epoch > fsm.MaxEpoch || !hello.ValidID(candidate) {
		return Vote{}
	}
	if m.Paused || m.Switching() || n.InCharge(m) == nil {
		return Vote{}
	}
	want := Vote{Leader: candidate, Epoch: epoch, Given: time.Now(), Ref: m.Ref()}
	vote, err := n.box.vote(want, n.cfg.Group.State().Epoch)
	switch {
	case err != nil:
		n.cfg.Logger.Error("cannot save a vote, so none is given", "file", n.box.path, "error", err)
	case vote == want:
		n.cfg.Logger.Warn(fmt.Sprintf("%s %s %d", fsm.EventVoteForLeader, candidate, epoch))
	}
	return vote
}

// Consent answers the leader's Claim.
func (n *Neighbours) Consent(ref fsm.Ref) Consent { return n.box.consent(ref, time.Now()) }

// Claim wins the backing of a majority of all the master's watchers for this
// group, and returns the highest epoch that the others are known to have reached.
func (n *Neighbours) Claim(ctx context.Context, m *fsm.Master) (above uint64, err error) {
	above = n.Above(m)
	if len(m.Sentinels) == 0 {
		return above, nil
	}
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	peers := n.cfg.Group.Peers()
	answers := make(chan Consent, len(peers)+1)
	answers <- n.Consent(m.Ref())
	for _, peer := range peers {
		go func() {
			consent, _ := n.cfg.AskConsent(ctx, peer.ID, m.Ref()) // silence is no consent
			answers <- consent
		}()
	}
	needed := n.majority(m)
	for range len(peers) + 1 {
		consent := <-answers
		above = max(above, consent.Epoch)
		if consent.Given {
			needed--
		}
		if needed == 0 {
			return above, nil
		}
	}
	return 0, errors.New("some agents have just voted for a redis-sentinel, or do not answer")
}
