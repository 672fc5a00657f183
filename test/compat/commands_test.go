package compat

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"sentineld/internal/redis/resp/resptest"
	"sentineld/test/harness"
)

func inBothProtocols(t *testing.T, test func(t *testing.T, protocol string)) {
	for _, protocol := range []string{"2", "3"} {
		t.Run("RESP"+protocol, func(t *testing.T) {
			t.Parallel()
			test(t, protocol)
		})
	}
}

// calm keeps a busy machine from making a node look down.
const calm = time.Minute

// Each line of a file in testdata is an inline command for both sides, and a
// blank line starts a new connection. A line in double quotes is sent as the Go
// string that it is. With "~ " before a command, our reply must hold each item
// of Redis's, in any order. With releases before it, as in "[redis-8 valkey-9] ",
// it is sent only if the reference is one of those. Releases on a line of their
// own count for the rest of the connection. With "? " before it, Redis is asked
// until it agrees, because its reply changes from one moment to the next.
func TestEachCommandGetsTheReplyThatRedisSentinelGives(t *testing.T) {
	t.Parallel()
	files, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("no command lists: %v", err)
	}
	inBothProtocols(t, func(t *testing.T, protocol string) {
		reference, ours := startSides(t, harness.ClusterOptions{Replicas: 1, Agents: 1, DownAfter: calm})
		for _, file := range files {
			text, err := os.ReadFile(file)
			harness.Must(t, err)
			for session := range strings.SplitSeq(string(text), "\n\n") {
				compareSession(t, reference, ours, protocol, strings.Split(strings.TrimSpace(session), "\n"))
			}
		}
	})
}

func compareSession(t *testing.T, reference, ours side, protocol string, lines []string) {
	theirConn, ourConn := reference.dial(protocol), ours.dial(protocol)
	defer theirConn.Close()
	defer ourConn.Close()
	for _, line := range lines {
		if line[0] == '#' {
			continue
		}
		request := line
		if tagged, ok := strings.CutPrefix(line, "["); ok {
			releases, rest, _ := strings.Cut(tagged, "]")
			applies := slices.Contains(strings.Fields(releases), string(release()))
			if !applies && rest == "" {
				return
			}
			if request = strings.TrimSpace(rest); !applies || request == "" {
				continue
			}
		}
		request, loosely := strings.CutPrefix(request, "~ ")
		request, flickers := strings.CutPrefix(request, "? ")
		if raw, err := strconv.Unquote(request); err == nil {
			request = raw
		}
		want, got := reference.exchange(theirConn, request), ours.exchange(ourConn, request)
		for end := time.Now().Add(harness.Patience); flickers && got.String() != want.String() && time.Now().Before(end); {
			want = reference.exchange(theirConn, request)
		}
		// Redis 6.2 lacks much that an agent has.
		if release() == harness.Redis62 && strings.HasPrefix(want.String(), " [-ERR") {
			continue
		}
		if loosely && !holdsAll(got.Items[0], want.Items[0]) || !loosely && got.String() != want.String() {
			t.Errorf("%s\nredis-sentinel:%s\n     sentineld:%s", line, want, got)
		}
	}
}

func holdsAll(got, want resptest.Value) bool {
	return got.Kind == want.Kind && len(want.Items) > 0 && !slices.ContainsFunc(want.Items, func(item resptest.Value) bool {
		return !slices.ContainsFunc(got.Items, func(ours resptest.Value) bool { return ours.String() == item.String() })
	})
}

func TestReportsHaveRedisFieldsInRedisOrder(t *testing.T) {
	t.Parallel()
	reference, ours := startSides(t, harness.ClusterOptions{Replicas: 1, Agents: 1, DownAfter: calm})
	theirConn, ourConn := reference.dial("3"), ours.dial("3")
	both := func(words ...string) (want, got resptest.Value) { return theirConn.Do(words...), ourConn.Do(words...) }

	t.Run("INFO", func(t *testing.T) {
		want, got := both("info", "sentinel")
		if ours.normal(got).String() != reference.normal(want).String() {
			t.Errorf("got %s, want %s", got, want)
		}
		sections := []string{"all", "default", "everything"}
		if release() == harness.Redis62 {
			sections = []string{"server", "cpu"} // it orders its sections differently
		}
		for _, section := range sections {
			want, got = both("info", section)
			shared, _, _ := strings.Cut(got.Text, "\r\n# Raft")
			wantOrder(t, names(shared, "\r\n", ":"), names(want.Text, "\r\n", ":"), "sentineld_version server_mode pubsub_clients "+
				"client_output_buffer_limit_disconnections sentinel_total_tilt acl_access_denied_auth acl_access_denied_cmd acl_access_denied_channel")
		}
	})
	t.Run("CLIENT INFO", func(t *testing.T) {
		want, got := both("client", "info")
		mine, theirs := names(got.Text, " ", "="), names(want.Text, " ", "=")
		added := "lib-name lib-ver"
		if release() == harness.Redis62 {
			added += " ssub multi-mem rbs rbp resp"
		}
		wantOrder(t, mine, theirs, added)
		if release() == harness.Redis70 && len(mine) != len(theirs)+2 {
			t.Errorf("got %s, want %s", got, want)
		}
	})
	t.Run("INFO-CACHE", func(t *testing.T) {
		want, got := both("sentinel", "info-cache", "m", "unknown", "m")
		if shape(got) != shape(want) || !strings.Contains(got.String(), "role:slave") {
			t.Errorf("got %s, want %s", shape(got), shape(want))
		}
	})
	t.Run("COMMAND", func(t *testing.T) {
		for _, name := range theirConn.Do("command", "list").Items {
			want, got := both("command", "info", name.Text)
			theirs, mine := want.Items[0].Items, got.Items[0].Items
			const arity, categories = 1, 6
			// FAILOVER takes more here, and the others have changed since Redis 7.0.
			differs := slices.Contains([]string{"sentinel|config", "command|getkeys", "command|getkeysandflags"}, name.Text) && release() != harness.Redis70
			differs = differs || name.Text == "sentinel|failover"
			if len(mine) != len(theirs) || mine[categories].String() != theirs[categories].String() ||
				mine[arity].Text != theirs[arity].Text && !differs {
				t.Errorf("got %.200s, want %.200s", got, want)
			}
		}
	})
}

// wantOrder checks that the reference has each of our fields, in our order, but for those that were added since Redis 7.0.
func wantOrder(t *testing.T, ours, theirs []string, added string) {
	t.Helper()
	const inRedisOnly = "redis_mode" // Valkey has server_mode in its place
	for _, name := range ours {
		if slices.Contains(strings.Fields(added), name) || name == inRedisOnly && release().IsValkey() {
			continue
		}
		i := slices.Index(theirs, name)
		if i < 0 {
			t.Fatalf("%q is not in the reference's report, or comes earlier there", name)
		}
		theirs = theirs[i+1:]
	}
}

// names returns what stands before the separator in each field.
func names(text, between, separator string) (list []string) {
	for field := range strings.SplitSeq(text, between) {
		name, _, _ := strings.Cut(field, separator)
		list = append(list, name)
	}
	return list
}

// shape shows the types of a reply and none of its contents.
func shape(v resptest.Value) string {
	text := string(v.Kind)
	for _, item := range v.Items {
		text += "(" + shape(item) + ")"
	}
	return text
}
