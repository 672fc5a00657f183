package sentinel

import (
	"slices"
	"strings"
	"sync"
	"time"
)

// maxDenials caps acllog-max-len.
const maxDenials = 10_000

// denial is a refused log-in, command or channel.
type denial struct {
	reason, object, user string
}

type denialEntry struct {
	denial
	id, count   int64
	first, last time.Time
	client      string
}

// denialLog is what ACL LOG shows.
type denialLog struct {
	mu    sync.Mutex
	limit int
	// entries are oldest first.
	entries []denialEntry
	nextID  int64
	// totals counts all denials since the start, by reason.
	totals map[string]int64
}

func (l *denialLog) setLimit(limit int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.limit = min(limit, maxDenials)
}

// add counts a denial that repeats within a minute on the entry that it has.
func (l *denialLog) add(d denial, client string) {
	d.object = strings.Clone(d.object) // it may be cut from a long argument
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.totals == nil {
		l.totals = map[string]int64{}
	}
	l.totals[d.reason]++
	now := time.Now()
	entry := denialEntry{denial: d, id: l.nextID, count: 1, first: now, last: now, client: client}
	repeats := func(e denialEntry) bool { return e.denial == d && entry.last.Sub(e.last) < time.Minute }
	if i := slices.IndexFunc(l.entries, repeats); i >= 0 {
		entry.id, entry.first, entry.count = l.entries[i].id, l.entries[i].first, l.entries[i].count+1
		l.entries = slices.Delete(l.entries, i, i+1)
	} else {
		l.nextID++
	}
	l.entries = append(l.entries, entry)
	l.entries = l.entries[max(0, len(l.entries)-l.limit):]
}

func (l *denialLog) total(reason string) int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.totals[reason]
}

func (l *denialLog) reset() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = nil
}

func (l *denialLog) latest(n int64) []denialEntry {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.entries[max(0, int64(len(l.entries))-max(0, n)):])
}

func (c *conn) aclLog(args []string) {
	count := int64(10)
	switch {
	case len(args) > 1:
		c.failUsage()
		return
	case len(args) == 1 && strings.EqualFold(args[0], "reset"):
		c.s.denials.reset()
		c.ok()
		return
	case len(args) == 1:
		var ok bool
		if count, ok = c.integer(args[0], errNotInteger); !ok {
			return
		}
	}
	entries := c.s.denials.latest(count)
	c.w.Array(len(entries))
	for _, e := range slices.Backward(entries) {
		c.w.Map(10)
		c.w.Bulk("count")
		c.w.Int(e.count)
		c.w.Bulks("reason", e.reason, "context", "toplevel", "object", e.object, "username", e.user, "age-seconds")
		c.w.Double(float64(time.Since(e.last).Milliseconds()) / 1000)
		c.w.Bulks("client-info", e.client, "entry-id")
		c.w.Int(e.id)
		c.w.Bulk("timestamp-created")
		c.w.Int(e.first.UnixMilli())
		c.w.Bulk("timestamp-last-updated")
		c.w.Int(e.last.UnixMilli())
	}
}
