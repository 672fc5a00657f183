package compat

import (
	"slices"
	"strings"
	"testing"
	"time"

	"sentineld/test/harness"
)

// agree waits until both sides give the same replies to the look-ups, in both protocols.
func agree(t *testing.T, reference, ours side, lookUps ...string) {
	t.Helper()
	for _, protocol := range []string{"2", "3"} {
		theirConn, ourConn := reference.dial(protocol), ours.dial(protocol)
		for _, lookUp := range lookUps {
			harness.Eventually(t, "the same reply to "+lookUp, func() error {
				want, got := reference.exchange(theirConn, lookUp).String(), ours.exchange(ourConn, lookUp).String()
				return harness.Want(got == want, "\nredis-sentinel:%s\n     sentineld:%s", want, got)
			})
		}
	}
}

func TestAGroupDescribesItselfAsRedisSentinelsDo(t *testing.T) {
	t.Parallel()
	reference, ours := startSides(t, harness.ClusterOptions{DownAfter: 2 * time.Second})
	lookUps := []string{"sentinel masters", "sentinel replicas m", "sentinel sentinels m", "sentinel ckquorum m", "info sentinel"}
	agree(t, reference, ours, lookUps...)

	// With one agent left, the master's death is seen and nothing is done about it.
	for _, s := range []side{reference, ours} {
		s.Agents[1].Kill()
		s.Agents[2].Kill()
		s.Redis[0].Kill()
	}
	for _, s := range []side{reference, ours} {
		harness.Until(t, "the master is down", func() bool { return strings.Contains(s.Agents[0].Master("m")["flags"], "s_down") })
	}
	agree(t, reference, ours, append(lookUps, "sentinel is-master-down-by-addr 127.0.0.1 REDIS0 0 *")...)
}

// A lone sentinel is always the one that acts, so it publishes every event of a failover.
func TestAFailoverPublishesTheEventsThatRedisSentinelDoes(t *testing.T) {
	t.Parallel()
	reference, ours := startSides(t, harness.ClusterOptions{Agents: 1, DownAfter: 2 * time.Second})
	sides := []side{reference, ours}
	recordings := []*harness.Events{reference.Agents[0].Events(), ours.Agents[0].Events()}
	for _, s := range sides {
		s.Redis[0].Kill()
	}
	var lines [2][]string
	for i, s := range sides {
		for _, last := range []string{"+failover-end", "+switch-master", "+sdown slave " + s.Redis[0].Addr()} {
			recordings[i].Wait(last)
		}
		for _, e := range recordings[i].All() {
			lines[i] = append(lines[i], s.abstract(e.Type+" "+e.Payload))
		}
	}
	// Redis Sentinel may see the old master's ODOWN lapse, or not, before it switches.
	want := slices.DeleteFunc(lines[0], func(line string) bool { return strings.HasPrefix(line, "-odown") })
	got := lines[1]
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Errorf("redis-sentinel:\n%s\n\nsentineld:\n%s", strings.Join(want, "\n"), strings.Join(got, "\n"))
	}
	// The switch is announced before the replicas are repointed. Up to there the order is the same too.
	n := 1 + slices.IndexFunc(want, func(line string) bool { return strings.HasPrefix(line, "+failover-state-reconf-slaves") })
	if len(got) <= n || !slices.Equal(got[:n], want[:n]) || !strings.HasPrefix(got[n], "+switch-master") {
		t.Errorf("the order differs:\n%s", strings.Join(got, "\n"))
	}
	agree(t, reference, ours, "sentinel get-master-addr-by-name m", "sentinel master m", "info sentinel")
}

func TestChangesPublishTheEventsThatRedisSentinelDoes(t *testing.T) {
	t.Parallel()
	reference, ours := startSides(t, harness.ClusterOptions{Replicas: 1, Agents: 1, DownAfter: calm})
	var lines [2][]string
	for i, s := range []side{reference, ours} {
		events, c := s.Agents[0].Events(), s.dial("2")
		s.exchange(c, "sentinel set m quorum 2 failover-timeout 500 auth-user u auth-pass secret")
		s.exchange(c, "sentinel set m auth-user '' auth-pass ''")
		s.exchange(c, "sentinel remove m")
		s.exchange(c, "sentinel monitor n 127.0.0.1 REDIS0 1")
		events.Wait("+slave")
		s.exchange(c, "sentinel reset n")
		events.WaitNth(2, "+slave")
		for _, e := range events.All() {
			line := s.abstract(e.Type + " " + e.Payload)
			if before, _, found := strings.Cut(line, " auth-pass "); found && i == 0 && release() == harness.Redis62 {
				line = before + " auth-pass ******" // Redis 6.2 publishes the password
			}
			lines[i] = append(lines[i], line)
		}
	}
	if !slices.Equal(lines[0], lines[1]) {
		t.Errorf("redis-sentinel:\n%s\n\nsentineld:\n%s", strings.Join(lines[0], "\n"), strings.Join(lines[1], "\n"))
	}
}
