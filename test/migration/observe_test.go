package migration

import (
	"slices"
	"strings"
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

func TestAnObserverIsNotCountedChangesNothingAndRecordsWhatItWouldHaveDone(t *testing.T) {
	c := startSentinels(t, 3, 2)
	old, best := c.Redis[0], c.Redis[1]
	for _, r := range c.Redis {
		r.Must("ACL", "SETUSER", "trial", "on", ">pw", "allchannels", "+@all", "-publish", "-slaveof", "-replicaof", "-multi", "-script")
	}
	c.Redis[2].Must("CONFIG", "SET", "replica-priority", 0)
	observer := harness.StartAgent(t, harness.Options{Args: []string{"-observe"}, Config: append(c.MonitorLines(),
		"sentinel auth-user m trial", "sentinel auth-pass m pw", "sentinel down-after-milliseconds m 1000")})
	status := func() api.Status {
		s, err := observer.Status()
		harness.Must(t, err)
		return s
	}
	harness.Until(t, "the observer to know both replicas", func() bool {
		s := status()
		return s.Ready && len(s.Masters[0].Replicas) == 2 && !slices.ContainsFunc(s.Masters[0].Replicas, func(r api.Replica) bool { return r.State != api.ReplicaOK })
	})
	if r := observer.CLI("failover", "m"); r.Code != 1 || !strings.Contains(r.Stderr, "only observes") {
		t.Errorf("a failover gave %v", r)
	}

	old.Kill()
	c.WaitNewMaster(old)
	harness.Eventually(t, "the record", func() error {
		all := status().Trials
		return harness.Want(len(all) == 1 && all[0].SwitchedTo == best.Addr() && all[0].WouldPromote == best.Addr() && all[0].SoonerMS > 0, "it is %+v", all)
	})
	if r := observer.CLI("status"); !strings.Contains(r.Stdout, "would have promoted "+best.Addr()) || !strings.Contains(r.Stdout, "[observing]") {
		t.Errorf("the status is %v", r)
	}
	for _, a := range c.Agents {
		if others := a.Sentinels(c.Name); len(others) != 2 {
			t.Errorf("%s counts %v", a, others)
		}
	}
	// The observer's user may neither publish nor change a role, so any try is in this log.
	for _, r := range c.LiveRedis() {
		if denied, _ := r.Must("ACL", "LOG").Slice(); len(denied) > 0 {
			t.Errorf("%s was sent %v", r, denied)
		}
	}
}
