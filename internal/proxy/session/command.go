package session

import (
	"bytes"
	"iter"
	"maps"
	"strings"

	"sentineld/internal/redis/resp"
)

// kind says what the proxy must do for a command, besides passing it on.
type kind uint8

const (
	plain kind = iota

	// These change the state of the connection.
	kindAuth
	kindHello
	kindSelect
	kindReset
	kindSetting
	kindTracking
	kindCaching
	kindMonitor
	kindSubscribe
	kindUnsubscribe
	kindClientID

	kindMulti
	kindExec
	kindDiscard
	kindWatch
	kindUnwatch

	// These are rewritten, or their arguments are kept.
	kindScan
	kindByClientID
	kindEval
	kindScriptLoad
	kindScriptFlush
	kindBlockingPop
	kindBlockingRead
	kindWait

	// The proxy answers these itself.
	kindEmpty
	kindQuit
	kindReplyMode
	kindCapabilities
	kindReplication
	kindHTTP

	// The proxy sends these itself, and the client never sees their replies.
	kindHidden
	kindLastID
	kindWaitMarker
	kindFlush
)

func (k kind) changesState() bool { return kindAuth <= k && k <= kindClientID }
func (k kind) blocks() bool       { return kindBlockingPop <= k && k <= kindWait }
func (k kind) local() bool        { return kindEmpty <= k && k <= kindHTTP }
func (k kind) hidden() bool       { return k >= kindHidden }

// traits say how a command may be sent.
type traits uint8

const (
	// writes marks a command that must not run twice.
	writes traits = 1 << iota
	// shareable marks a write whose reply is always short, and so can hold up no other client.
	shareable
	// opaque marks a script or an unknown command, whose errors prove nothing.
	opaque
	// alone keeps later commands back until this one has its reply.
	alone
)

type command struct {
	kind   kind
	traits traits
}

func (c command) is(t traits) bool { return c.traits&t != 0 }

// unknown stands for every command that is not listed, such as a module's.
var unknown = command{plain, writes | opaque}

const (
	reads = `bitcount bitfield_ro bitpos dbsize dump echo exists expiretime geodist geohash geopos georadius_ro
georadiusbymember_ro geosearch get getbit getrange hexists hexpiretime hget hgetall hkeys hlen hmget hpexpiretime hpttl
hrandfield hstrlen httl hvals keys lcs lindex llen lpos lrange mget object pexpiretime pfcount ping pttl randomkey scard
sdiff sinter sintercard sismember smembers smismember sort_ro srandmember strlen substr sunion time touch ttl type xinfo
xlen xpending xrange xread xrevrange zcard zcount zdiff zinter zintercard zlexcount zmscore zrandmember zrange
zrangebylex zrangebyscore zrank zrevrange zrevrangebylex zrevrangebyscore zrevrank zscore zunion`

	shortWrites = `append bitop copy decr decrby del expire expireat geoadd geosearchstore hdel hexpire hexpireat hincrby
hmset hpersist hpexpire hpexpireat hset hsetnx incr incrby linsert lpush lpushx lrem lset ltrim move mset msetnx persist
pexpire pexpireat pfadd pfmerge psetex publish rename renamenx restore rpush rpushx sadd sdiffstore set setbit setex
setnx setrange sinterstore smove spublish srem sunionstore unlink xack xadd xdel xtrim zadd zdiffstore zincrby
zinterstore zrangestore zrem zremrangebylex zremrangebyrank zremrangebyscore zunionstore`

	otherWrites = `bitfield flushall flushdb georadius georadiusbymember getdel getex getset hgetdel hgetex hincrbyfloat
hsetex incrbyfloat lmove lmpop lpop rpop rpoplpush sort spop swapdb xautoclaim xclaim xgroup xreadgroup xsetid zmpop
zpopmax zpopmin`

	// queries ask about the server or the connection, and change nothing.
	queries = `client|getname client|getredir client|info client|list client|trackinginfo command
info lastsave pubsub role script|exists`
)

// commands is keyed by the name in lower case, with a subcommand after "|". It never changes.
var commands = func() map[string]command {
	table := map[string]command{}
	add := func(k kind, t traits, names string) {
		for name := range strings.FieldsSeq(names) {
			table[name] = command{k, t}
		}
	}
	add(plain, 0, reads)
	add(plain, writes|shareable, shortWrites)
	add(plain, writes, otherWrites)
	add(plain, 0, queries)
	add(plain, opaque, "evalsha_ro fcall_ro")

	add(kindAuth, alone, "auth")
	add(kindHello, alone, "hello")
	add(kindSelect, alone, "select")
	add(kindReset, alone, "reset")
	add(kindSetting, alone, "client|setname client|setinfo client|no-evict client|no-touch")
	add(kindTracking, alone, "client|tracking")
	add(kindCaching, alone, "client|caching")
	add(kindMonitor, alone, "monitor")
	add(kindSubscribe, alone, "subscribe psubscribe ssubscribe")
	add(kindUnsubscribe, alone, "unsubscribe punsubscribe sunsubscribe")
	add(kindClientID, alone, "client|id")
	add(kindMulti, 0, "multi")
	add(kindExec, 0, "exec")
	add(kindDiscard, alone, "discard")
	add(kindWatch, alone, "watch")
	add(kindUnwatch, alone, "unwatch")

	add(kindScan, 0, "scan hscan sscan zscan")
	add(kindByClientID, writes, "client|kill client|unblock")
	add(kindEval, writes|opaque, "eval")
	add(kindEval, opaque, "eval_ro")
	add(kindScriptLoad, 0, "script|load")
	add(kindScriptFlush, 0, "script|flush")
	add(kindBlockingPop, writes|alone, "blpop brpop brpoplpush blmove blmpop bzpopmin bzpopmax bzmpop")
	add(kindWait, alone, "wait waitaof")

	add(kindQuit, 0, "quit")
	add(kindReplyMode, 0, "client|reply")
	add(kindCapabilities, 0, "client|capa")
	add(kindReplication, 0, "sync psync replconf")
	add(kindHTTP, 0, "post host:")
	return table
}()

// Commands returns the names that the proxy knows, with a subcommand after "|".
func Commands() iter.Seq[string] { return maps.Keys(commands) }

// Writes reports whether a command, by its name in lower case, is known to change data or to run others that may.
func Writes(name string) bool {
	c := commands[name]
	return c.is(writes) && c.kind != kindByClientID || c.kind == kindExec || name == "evalsha" || name == "fcall"
}

// longestName exceeds every key of commands.
const longestName = 32

// classify looks a request up. If whole is false, request is only its start.
func classify(request []byte, whole bool) command {
	word := resp.Argument(request, 0)
	if word == nil && whole {
		return command{kind: kindEmpty}
	}
	var room [longestName]byte
	name := appendLower(room[:0], word)
	if bytes.IndexByte(name, '|') >= 0 {
		return unknown
	}
	if string(name) == "client" || string(name) == "script" {
		name = appendLower(append(name, '|'), resp.Argument(request, 1))
	}
	c, known := commands[string(name)]
	switch {
	case !known:
		return unknown
	case !whole:
		return c
	case string(name) == "set" && returnsOldValue(request):
		return command{plain, writes}
	case string(name) == "xread" || string(name) == "xreadgroup":
		if parseStreamRead(resp.Words(request)).timeout > 0 {
			return command{kindBlockingRead, c.traits&writes | alone}
		}
	}
	return c
}

// appendLower stops at the capacity of name, which is longer than any that is listed.
func appendLower(name, word []byte) []byte {
	for _, b := range word[:min(len(word), cap(name)-len(name))] {
		if 'A' <= b && b <= 'Z' {
			b += 'a' - 'A'
		}
		name = append(name, b)
	}
	return name
}

// returnsOldValue reports whether a SET has the option GET, or more options than are worth searching.
func returnsOldValue(request []byte) bool {
	const firstOption, mostWords = 3, 8
	if request[1] == '3' && request[2] == '\r' {
		return false
	}
	for i := firstOption; i < mostWords; i++ {
		word := resp.Argument(request, i)
		if word == nil || strings.EqualFold(string(word), "get") {
			return word != nil
		}
	}
	return true
}
