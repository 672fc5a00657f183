package raftstore

import (
	"maps"
	"sync"
	"time"
)

// helloLog holds when each watcher last said hello.
type helloLog struct {
	mu    sync.Mutex
	heard map[string]time.Time
}

// note keeps the members, and of the others no more than maxContacts.
func (l *helloLog) note(id string, isMember func(id string) bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.heard == nil {
		l.heard = map[string]time.Time{}
	}
	if len(l.heard) >= maxContacts {
		maps.DeleteFunc(l.heard, func(other string, _ time.Time) bool { return !isMember(other) })
	}
	l.heard[id] = time.Now()
}

// silence is very long for a watcher that was never heard.
func (l *helloLog) silence(id string) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	return time.Since(l.heard[id])
}
