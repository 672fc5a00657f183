// Package descriptors shares a process's open files among its listeners, so that no crowd of
// clients leaves it unable to reach a node, a peer or its disk. It imports nothing of the project.
package descriptors

import (
	"math"
	"sync"
	"syscall"
)

const (
	// ownFiles is kept for storage, listeners, peers, scripts and name look-ups.
	ownFiles = 128
	// filesPerNode are the monitor's links. filesPerMaster is for a failover's commands.
	filesPerNode   = 3
	filesPerMaster = 1
	maxProbation   = 256
	// httpFiles is enough for health checks and a scraper.
	httpFiles = 16
)

// Use is what a share of the descriptors is for.
type Use int

// The uses. A proxy's covers its clients and its connections to Redis.
const (
	SentinelPort Use = iota
	HTTP
	Proxy
	uses
)

// Budget holds the descriptors that the process does not need for itself. Each use that is
// listening is sure of a part of them, and the rest goes to whichever asks first.
// It is safe for concurrent use.
type Budget struct {
	limit int

	mu sync.Mutex
	// links is kept for the connections to Redis nodes. It is the sum of linksOf the masters.
	links     int
	linksOf   map[string]int
	taken     [uses]int
	listening [uses]bool
}

// New returns the budget of a process that may open so many files.
func New(limit int) *Budget { return &Budget{limit: limit, linksOf: map[string]int{}} }

// ProcessLimit returns the number of files that this process may open.
func ProcessLimit() int {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}

// Limit returns the number of files that the budget was made for.
func (b *Budget) Limit() int { return b.limit }

// Probation returns how many connections the Sentinel port may hold beyond its share, while
// they show whether they are peers. That many are kept back.
func (b *Budget) Probation() int { return min(maxProbation, b.limit/4) }

// KeepFor keeps back what it takes to watch a master with so many nodes, in place of what was
// kept for it before. With none, it keeps nothing. Descriptors that are taken stay so.
func (b *Budget) KeepFor(master string, nodes int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.links -= b.linksOf[master]
	delete(b.linksOf, master)
	if nodes > 0 {
		b.linksOf[master] = filesPerMaster + filesPerNode*nodes
		b.links += b.linksOf[master]
	}
}

// Share returns the part of the budget that is for one use.
func (b *Budget) Share(use Use) Share { return Share{budget: b, use: use} }

// pool is what all uses may take together. However many nodes there are, clients get some.
func (b *Budget) pool() int { return max(b.limit-ownFiles-b.Probation()-b.links, b.limit/4) }

// assured is what no other use can take from this one.
func (b *Budget) assured(use Use) int {
	switch {
	case !b.listening[use]:
		return 0
	case use == SentinelPort:
		return min(b.limit/4, b.pool()/2)
	case use == HTTP:
		return min(httpFiles, b.pool()/8)
	}
	return b.pool() / 4
}

// most is what a use may hold, given what the others hold now.
func (b *Budget) most(use Use) int {
	left := b.pool()
	for other := range uses {
		if other != use {
			left -= max(b.taken[other], b.assured(other))
		}
	}
	return max(left, b.assured(use))
}

// Share is one use's access to a [Budget].
type Share struct {
	budget *Budget
	use    Use
}

// SetListening says whether clients may come. Only then is a part of the budget kept for them.
func (s Share) SetListening(listening bool) {
	s.budget.mu.Lock()
	defer s.budget.mu.Unlock()
	s.budget.listening[s.use] = listening
}

// Take counts one descriptor, or reports false if there is none to spare.
func (s Share) Take() bool {
	b := s.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.taken[s.use] >= b.most(s.use) {
		return false
	}
	b.taken[s.use]++
	return true
}

// Return gives back a descriptor that was taken.
func (s Share) Return() {
	s.budget.mu.Lock()
	defer s.budget.mu.Unlock()
	s.budget.taken[s.use]--
}

// Most returns how many descriptors this use may hold now, with those that it has taken.
func (s Share) Most() int {
	s.budget.mu.Lock()
	defer s.budget.mu.Unlock()
	return s.budget.most(s.use)
}
