package harness

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

// WriterOptions describe a Writer. With neither Client nor Node it acts as the
// plainest Sentinel client: it asks an agent for the master, and writes there
// until that gives an error.
type WriterOptions struct {
	// Client, such as a FailoverClient, takes all writes.
	Client *redis.Client
	// Node takes all writes, whatever its role.
	Node *Redis
	// Agents are the ones to ask, in turn. The default is all of the cluster's.
	Agents []*Agent
	// Proxied writes through the Agents' proxies, and turns to the next after an error.
	Proxied bool
	// Dial, if set, reaches agents and Redis nodes in place of their own dialers.
	Dial DialFunc
	// Wait sends WAIT for so many replicas after each write, with a limit of one second.
	Wait int
	// Interval is the rest after each write. The default is 2 ms.
	Interval time.Duration
}

// Write is one acknowledged write.
type Write struct {
	// Seq is the member that was added to the writer's set.
	Seq         int
	Sent, Acked time.Time
	// Node acknowledged it. It is nil with WriterOptions.Client and Proxied.
	Node *Redis
	// Replicas is the answer of WAIT.
	Replicas int
}

// Writer adds rising numbers to a set, and records those that were acknowledged.
// A Proxied one counts them in a hash instead, so that a write which ran twice shows.
type Writer struct {
	// Key names the set.
	Key string

	t       T
	options WriterOptions
	name    string
	nodes   []*Redis
	stop    func()

	mu      sync.Mutex
	writes  []Write
	notRun  []int
	lastErr error
}

// StartWriter starts a writer on the nodes that the cluster has now. It waits
// for the first write, unless that goes to a Node that is no master.
func (c *Cluster) StartWriter(o WriterOptions) *Writer {
	c.t.Helper()
	o.Interval = cmp.Or(o.Interval, 2*time.Millisecond)
	if o.Agents == nil {
		o.Agents = slices.Clone(c.Agents)
	}
	w := &Writer{Key: "writer:" + rand.Text()[:8], t: c.t, options: o, name: c.Name, nodes: slices.Clone(c.Redis)}
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() { w.run(ctx) })
	w.stop = func() { cancel(); wg.Wait() }
	c.t.Cleanup(w.stop)
	if o.Node == nil || o.Node.Role() == "master" {
		w.WaitWrites(1)
	}
	return w
}

func (w *Writer) run(ctx context.Context) {
	for seq, turn := 0, 0; ctx.Err() == nil; turn++ {
		client, node, err := w.connect(ctx, turn)
		for err == nil && ctx.Err() == nil {
			seq++
			err = w.write(ctx, client, Write{Seq: seq, Node: node})
			time.Sleep(w.options.Interval)
		}
		if client != nil && client != w.options.Client {
			client.Close()
		}
		w.mu.Lock()
		w.lastErr = err
		w.mu.Unlock()
		time.Sleep(5 * time.Millisecond)
	}
}

func (w *Writer) connect(ctx context.Context, turn int) (*redis.Client, *Redis, error) {
	o := w.options
	switch {
	case o.Client != nil:
		return o.Client, nil, nil
	case o.Node != nil:
		return w.client(o.Node.Node), o.Node, nil
	case o.Proxied:
		a := o.Agents[turn%len(o.Agents)]
		options := w.clientOptions(w.nodes[0].Node)
		options.Addr = a.ProxyAddr
		return redis.NewClient(options), nil, nil
	}
	agent := w.client(o.Agents[turn%len(o.Agents)].Node)
	defer agent.Close()
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	reply, err := agent.Do(ctx, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", w.name).StringSlice()
	if err != nil {
		return nil, nil, err
	}
	for _, r := range w.nodes {
		if addr, err := joinReply(reply); err == nil && r.Is(addr) {
			return w.client(r.Node), r, nil
		}
	}
	return nil, nil, fmt.Errorf("the agent names %q, which the writer does not know", reply)
}

func (w *Writer) client(n *Node) *redis.Client { return redis.NewClient(w.clientOptions(n)) }

func (w *Writer) clientOptions(n *Node) *redis.Options {
	options := n.ClientOptions()
	if w.options.Dial != nil {
		options.Dialer = secured(w.options.Dial, n.TLS)
	}
	return options
}

func (w *Writer) write(ctx context.Context, client *redis.Client, write Write) (err error) {
	write.Sent = time.Now()
	switch {
	case w.options.Proxied:
		err = client.HIncrBy(ctx, w.Key, strconv.Itoa(write.Seq), 1).Err()
	case w.options.Wait == 0:
		err = client.SAdd(ctx, w.Key, write.Seq).Err()
	default:
		// WAIT counts for the writes of its own connection, which a pipeline keeps.
		pipe := client.Pipeline()
		pipe.SAdd(ctx, w.Key, write.Seq)
		role := pipe.Do(ctx, "ROLE")
		wait := pipe.Do(ctx, "WAIT", w.options.Wait, 1000)
		_, err = pipe.Exec(ctx)
		// Before a replica has attached, a write gets no offset, and Redis 7.0 counts replicas that never received it.
		if fields, _ := role.Slice(); len(fields) > 1 && fields[1] != int64(0) {
			write.Replicas, _ = wait.Int()
		}
	}
	write.Acked = time.Now()
	w.mu.Lock()
	defer w.mu.Unlock()
	if err == nil {
		w.writes = append(w.writes, write)
	} else if strings.HasPrefix(err.Error(), "NOTRUN ") {
		w.notRun = append(w.notRun, write.Seq)
	}
	return err
}

// NotRun returns the numbers of the writes that a proxy has answered with NOTRUN.
func (w *Writer) NotRun() []int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clip(w.notRun)
}

// Held returns, by number, how often the node has run each write. Only a Proxied writer can tell more than once.
func (w *Writer) Held(r *Redis) map[int]int {
	w.t.Helper()
	held := map[int]int{}
	if !w.options.Proxied {
		members, err := r.Must("SMEMBERS", w.Key).Int64Slice()
		Must(w.t, err)
		for _, seq := range members {
			held[int(seq)] = 1
		}
		return held
	}
	pairs, err := r.Must("HGETALL", w.Key).Int64Slice()
	Must(w.t, err)
	for pair := range slices.Chunk(pairs, 2) {
		held[int(pair[0])] = int(pair[1])
	}
	return held
}

// Stop ends the writing and waits for the write under way. It may be repeated.
func (w *Writer) Stop() { w.stop() }

// Writes returns the acknowledged writes, oldest first.
func (w *Writer) Writes() []Write {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clip(w.writes)
}

// WaitWrites waits until n more writes are acknowledged.
func (w *Writer) WaitWrites(n int) {
	w.t.Helper()
	goal := len(w.Writes()) + n
	Eventually(w.t, fmt.Sprintf("%d more acknowledged writes", n), func() error {
		w.mu.Lock()
		defer w.mu.Unlock()
		return Want(len(w.writes) >= goal, "%d are missing; the last error was: %v", goal-len(w.writes), w.lastErr)
	})
}

// LongestGap returns the longest time between two acknowledgements in a row.
func (w *Writer) LongestGap() time.Duration {
	var longest time.Duration
	writes := w.Writes()
	for i := 1; i < len(writes); i++ {
		longest = max(longest, writes[i].Acked.Sub(writes[i-1].Acked))
	}
	return longest
}

// Lost returns the writes acknowledged so far that the node does not hold.
func (w *Writer) Lost(r *Redis) []Write {
	w.t.Helper()
	writes := slices.Clone(w.Writes())
	held := w.Held(r)
	return slices.DeleteFunc(writes, func(write Write) bool { return held[write.Seq] > 0 })
}

// Check waits for some more writes, stops the writer, and fails the test if
// master lacks a write that was acknowledged, and confirmed by Wait replicas.
func (w *Writer) Check(master *Redis) {
	w.t.Helper()
	w.WaitWrites(3)
	w.Stop()
	w.CheckHeld(master)
}

// CheckHeld is Check for a writer that is stopped or cannot write any more.
func (w *Writer) CheckHeld(master *Redis) {
	w.t.Helper()
	lost := slices.DeleteFunc(w.Lost(master), func(write Write) bool { return write.Replicas < w.options.Wait })
	if len(lost) > 0 {
		w.t.Errorf("%s lacks %d of %d acknowledged writes, first number %d, which %v acknowledged at %s",
			master, len(lost), len(w.Writes()), lost[0].Seq, lost[0].Node, lost[0].Acked.Format("15:04:05.000"))
	}
}
