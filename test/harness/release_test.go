package harness_test

import (
	"cmp"
	"io"
	"strings"
	"testing"

	"sentineld/test/harness"
)

func TestAClusterRunsTheReleaseThatItAsksFor(t *testing.T) {
	t.Parallel()
	for _, release := range append(harness.Releases(), "") {
		if release != "" && !release.Installed() {
			continue
		}
		c := harness.NewCluster(t, harness.ClusterOptions{Release: release, Agents: 1, Replicas: harness.None, Agent: harness.Options{Legacy: true}})
		c.Agents[0].Start()
		for _, node := range []*harness.Node{c.Redis[0].Node, c.Agents[0].Node} {
			info := node.Info("server")
			runs := cmp.Or(info["server_name"], "redis") + "-" + cmp.Or(info["valkey_version"], info["redis_version"])
			if !strings.HasPrefix(runs, string(release.Resolve())+".") {
				t.Errorf("asked for %q, %s runs %s", release, node, runs)
			}
		}
	}
}

func TestAnUnknownReleaseIsRefusedWithTheChoices(t *testing.T) {
	t.Parallel()
	err := harness.Run(t.Context(), "typo", io.Discard, func(t harness.T) { harness.Release("valky-9").Program(t, "redis-server") })
	if err == nil || !strings.Contains(err.Error(), string(harness.Valkey9)) {
		t.Fatalf("the run ended with %v", err)
	}
}
