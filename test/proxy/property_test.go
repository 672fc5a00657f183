package proxy

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"sentineld/internal/redis/resp/resptest"
	"sentineld/test/harness"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the seed of the first client in the property test")
	switches  = flag.Int("switches", 6, "the number of planned switches in the property test")
)

// describeData lists a database. DUMP would differ with the order of a hash table.
const describeData = `local out, keys = {}, redis.call('KEYS', '[0-9]*')
table.sort(keys)
for _, k in ipairs(keys) do
	local read = ({string = {'GET', k}, list = {'LRANGE', k, 0, -1}, hash = {'HGETALL', k}, set = {'SORT', k},
		zset = {'ZRANGE', k, 0, -1, 'WITHSCORES'}, stream = {'XRANGE', k, '-', '+'}})[redis.call('TYPE', k).ok]
	out[#out + 1] = {k, redis.call(unpack(read))}
end
return out`

// Each client plays its own seed on its own keys, so its replies do not depend on when the switches fall.
func TestRandomCommandsGetThePlainServersRepliesAndDataDuringSwitches(t *testing.T) {
	inBothModes(t, compareDuringSwitches)
}

func compareDuringSwitches(t *testing.T, settings []string) {
	config := harness.Options{Config: []string{"user app on >pw ~* &* +@all -hset"}}
	c := start(t, harness.ClusterOptions{DownAfter: calm, Settings: settings, Redis: config})
	plain := harness.StartRedis(t, config)
	var over atomic.Bool
	var compared atomic.Int64
	done := make(chan struct{})
	const clients = 9
	for i := range uint64(clients) {
		g := newGenerator(*firstSeed + i)
		proxied, direct := dial(t, c.Agents[i%3]), resptest.Dial(t, plain.Addr())
		go func() {
			defer func() { done <- struct{}{} }()
			for !over.Load() && !t.Failed() {
				compared.Add(int64(g.compareBatch(t, proxied, direct)))
				time.Sleep(time.Duration(g.IntN(3000)) * time.Microsecond)
			}
		}()
	}
	func() {
		defer func() {
			over.Store(true)
			for range clients {
				<-done
			}
		}()
		for i := 0; i < *switches && !t.Failed(); i++ {
			goal := compared.Load() + 1000
			harness.Until(t, "more replies", func() bool { return compared.Load() > goal || t.Failed() })
			c.Switch()
		}
	}()
	t.Logf("compared %d replies", compared.Load())
	proxied, direct := dial(t, c.Agents[0]), resptest.Dial(t, plain.Addr())
	for db := range databases {
		talk(t, proxied, fmt.Sprint("SELECT ", db), "+OK")
		talk(t, direct, fmt.Sprint("SELECT ", db), "+OK")
		proxied.Want(direct.Do("EVAL", describeData, "0").String(), "EVAL", describeData, "0")
	}
}

const databases = 3

// generator draws commands, and knows just enough of the connection's state to count their replies.
type generator struct {
	*rand.Rand
	seed uint64

	inMulti, repliesOff bool
	// subscribed is the command that subscribed to two channels, or empty.
	subscribed string
	batch      strings.Builder
	commands   []string
	// replies holds, for each reply that the batch gets, whether only its form is compared.
	replies []bool
	entries int
}

func newGenerator(seed uint64) *generator {
	return &generator{Rand: rand.New(rand.NewPCG(seed, 0)), seed: seed}
}

// compareBatch sends a pipeline to both, in random pieces to the proxy, and returns the number of replies.
func (g *generator) compareBatch(t *testing.T, proxied, direct *resptest.Client) int {
	g.batch.Reset()
	g.commands, g.replies = nil, nil
	for range 1 + g.IntN(1<<g.IntN(6)) {
		g.draw()
	}
	if g.repliesOff {
		if g.inMulti {
			g.inMulti = false
			g.add(0, "EXEC")
		}
		g.repliesOff = false
		g.add(1, "CLIENT REPLY ON")
	}
	direct.Send(g.batch.String())
	for rest := g.batch.String(); rest != ""; {
		n := min(len(rest), 1+g.IntN(2*len(rest)))
		proxied.Send(rest[:n])
		rest = rest[n:]
	}
	for i, formOnly := range g.replies {
		got, want := proxied.Next(), direct.Next()
		if got.String() != want.String() && (!formOnly || got.Kind != want.Kind) {
			t.Errorf("seed %d: reply %d is %.200v, not %.200v, in %.2000q", g.seed, i, got, want, g.commands)
			break
		}
	}
	return len(g.replies)
}

func (g *generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

// add fills in a template: $k is a key of this client's, $v a value, $n a small number and $e an entry ID.
func (g *generator) add(replies int, template string) {
	words := strings.Fields(template)
	for i, word := range words {
		switch word {
		case "$k":
			words[i] = fmt.Sprintf("%d:%s:%d", g.seed, g.family(words[0]), g.IntN(2))
		case "$v":
			words[i] = strings.Repeat(g.pick("a", "bc", "\r\n"), g.IntN(1<<g.IntN(5)))
		case "$big":
			words[i] = strings.Repeat("x", g.IntN(1<<(14+g.IntN(8))))
		case "$n":
			words[i] = fmt.Sprint(g.IntN(20))
		case "$e":
			g.entries++
			words[i] = fmt.Sprint(g.entries, "-0")
		}
	}
	if line := strings.Join(words, " "); g.IntN(10) == 0 && !strings.ContainsAny(template, "'") && !strings.Contains(template, "$v") && len(line) < 1000 {
		g.batch.WriteString(line + "\r\n")
	} else {
		g.batch.WriteString(resptest.Request(words...))
	}
	g.commands = append(g.commands, template)
	for range replies {
		if !g.repliesOff {
			// HELLO holds the connection's ID.
			g.replies = append(g.replies, words[0] == "HELLO")
		}
	}
}

// family keeps most commands on keys of their own type.
func (g *generator) family(command string) string {
	if g.IntN(30) == 0 {
		return g.pick("L", "H", "Z", "X", "string")
	}
	for _, prefix := range []string{"L", "H", "Z", "X"} {
		if strings.HasPrefix(strings.TrimLeft(command, "B"), prefix) || prefix == "L" && strings.HasPrefix(command, "R") {
			return prefix
		}
	}
	return "string"
}

const (
	script    = "return{redis.call('INCRBY',KEYS[1]..'n',ARGV[1]),redis.call('EXISTS',KEYS[1])}"
	scriptSHA = "01d689f259b2cfc4801b5bf5bcc56a7ff8e162b7"
)

func (g *generator) dataCommand() string {
	return g.pick("SET $k $n", "SET $k $v", "SET $k $n GET", "GET $k", "GET $k", "INCR $k", "INCR $k", "APPEND $k $v", "DEL $k", "GETDEL $k",
		"MGET $k $k", "STRLEN $k", "RPUSH $k $v $n", "LPOP $k", "LRANGE $k 0 5", "LMOVE $k $k LEFT RIGHT", "HSET $k $n $v", "HINCRBY $k $n 1",
		"HGETALL $k", "HSCAN $k 0", "ZADD $k $n $n", "ZINCRBY $k 1.5 $n", "ZRANGE $k 0 -1 WITHSCORES", "ZPOPMIN $k", "XADD $k MAXLEN 5 $e f $v",
		"XREAD COUNT 2 STREAMS $k 0", "PING", "ECHO $v", "EVAL "+script+" 1 $k $n", "CLIENT GETNAME", "ACL WHOAMI")
}

func (g *generator) draw() {
	switch roll := g.IntN(100); {
	case g.subscribed != "" && roll < 60:
		g.add(1, "PING")
	case g.subscribed != "":
		g.add(2, strings.Replace(g.subscribed, "SUB", "UNSUB", 1)+" one two")
		g.subscribed = ""
	case g.inMulti && roll < 20:
		g.inMulti = false
		g.add(1, g.pick("EXEC", "EXEC", "EXEC", "DISCARD"))
	case g.inMulti && roll < 30:
		g.add(1, g.pick("SELECT "+fmt.Sprint(g.IntN(databases)), "CLIENT SETNAME $n", "BLPOP $k 0", "MULTI", "GET", "UNWATCH"))
	case g.inMulti || roll < 72:
		g.add(1, g.dataCommand())
	case roll < 76 && g.commands == nil: // behind other commands, a plain Redis 8 would not answer it
		g.add(1, "AUTH app wrong")
	case roll < 78:
		g.inMulti = true
		g.add(1, "MULTI")
	case roll < 90:
		g.add(1, g.pick("SELECT "+fmt.Sprint(g.IntN(databases)), "SELECT 99", "HELLO 2", "HELLO 3", "HELLO 3 AUTH app pw", "AUTH app pw",
			"AUTH default any", "CLIENT SETNAME $n", "NOSUCH $v", "GET", "EXEC", "DISCARD"))
	case roll < 92:
		g.add(1, "SCRIPT LOAD "+script)
		g.add(1, "EVALSHA "+scriptSHA+" 1 $k $n")
	case roll < 94:
		key := fmt.Sprint(g.seed, ":queue")
		g.add(1, "RPUSH "+key+" $v")
		g.add(1, "BLPOP "+key+" 0")
	case roll < 95:
		key := fmt.Sprint(g.seed, ":big")
		g.add(1, "SET "+key+" $big")
		g.add(1, "GET "+key)
		g.add(1, "DEL "+key)
	case g.repliesOff:
	case roll < 96:
		g.add(0, "CLIENT REPLY SKIP")
		g.add(0, g.dataCommand())
	case roll < 97:
		g.repliesOff = true
		g.add(0, "CLIENT REPLY OFF")
	case roll < 98:
		g.add(1, "RESET")
	default:
		g.subscribed = g.pick("SUBSCRIBE", "PSUBSCRIBE")
		g.add(2, g.subscribed+" one two")
	}
}
