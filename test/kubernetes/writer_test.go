//go:build kubernetes

package kubernetes

import (
	"context"
	"crypto/rand"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"sentineld/test/harness"
)

// recovery is how long a name may be without a master once its pods are back.
const recovery = 30 * time.Second

// writer adds rising numbers to a set, sends none twice, and records those that were acknowledged.
type writer struct {
	t      *testing.T
	client *redis.Client
	key    string
	stop   func()

	mu         sync.Mutex
	acked      []string
	failed     int
	lastErr    error
	longestGap time.Duration
}

func plainClient(t *testing.T, o redis.Options) *redis.Client {
	o.MaxRetries, o.DialerRetries, o.DialTimeout, o.ReadTimeout = -1, 1, time.Second, 5*time.Second
	client := redis.NewClient(&o)
	t.Cleanup(func() { client.Close() })
	return client
}

// startWriter returns after the first writes.
func startWriter(t *testing.T, client *redis.Client) *writer {
	t.Helper()
	w := &writer{t: t, client: client, key: rand.Text()}
	ctx, cancel := context.WithCancel(context.Background())
	var writing sync.WaitGroup
	writing.Go(func() { w.write(ctx) })
	w.stop = func() { cancel(); writing.Wait() }
	t.Cleanup(w.stop)
	w.awaitWrites()
	return w
}

func (w *writer) write(ctx context.Context) {
	last := time.Now()
	for n := 0; ctx.Err() == nil; n++ {
		err := w.client.SAdd(context.Background(), w.key, n).Err()
		w.mu.Lock()
		if err != nil {
			w.failed, w.lastErr = w.failed+1, err
		} else {
			w.acked, w.longestGap, last = append(w.acked, strconv.Itoa(n)), max(w.longestGap, time.Since(last)), time.Now()
		}
		w.mu.Unlock()
		time.Sleep(5 * time.Millisecond)
	}
}

func (w *writer) awaitWrites() {
	w.t.Helper()
	w.mu.Lock()
	goal := len(w.acked) + 20
	w.mu.Unlock()
	harness.Within(w.t, recovery, "more writes", func() error {
		w.mu.Lock()
		defer w.mu.Unlock()
		return harness.Want(len(w.acked) >= goal, "the last error was: %v", w.lastErr)
	})
}

// finish waits for some more writes, and returns how many of the acknowledged ones the master lacks.
func (w *writer) finish() (lost int) {
	w.t.Helper()
	w.awaitWrites()
	w.stop()
	var held map[string]struct{}
	harness.Eventually(w.t, "the writer's set", func() (err error) {
		held, err = w.client.SMembersMap(w.t.Context(), w.key).Result()
		return err
	})
	lost = len(slices.DeleteFunc(slices.Clone(w.acked), func(n string) bool {
		_, kept := held[n]
		return kept
	}))
	w.t.Logf("%d writes acknowledged, %d of them lost, %d failed; longest pause %v", len(w.acked), lost, w.failed, w.longestGap.Round(time.Millisecond))
	return lost
}

func (w *writer) mustLoseNothing() {
	w.t.Helper()
	if lost := w.finish(); lost > 0 {
		w.t.Errorf("%d acknowledged writes are lost", lost)
	}
}
