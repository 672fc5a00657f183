package topology

import (
	"testing"

	"sentineld/internal/core/observe"
)

func TestOfTwoEqualReplicasTheOneThatTheOtherCanCopyIsPromoted(t *testing.T) {
	oldestFirst := []observe.Server{
		{Name: "redis", Version: "6.2.20"}, {Name: "redis", Version: "7.0.15"}, {Name: "valkey", Version: "8.1.0"},
		{Name: "redis", Version: "7.4.1"}, {Name: "redis", Version: "8.10.0"}, {Name: "valkey", Version: "9.0.0"},
	}
	for i, server := range oldestFirst[1:] {
		older, newer := rank{generation: oldestFirst[i].Generation(), runID: "b"}, rank{generation: server.Generation(), runID: "a"}
		if order, why := older.compare(newer); order >= 0 || why != NewerServer {
			t.Errorf("%s against %s: %d, %s", oldestFirst[i], server, order, why)
		}
		newer.offset++
		if order, _ := older.compare(newer); order <= 0 {
			t.Errorf("%s wins against %s, which has more data", oldestFirst[i], server)
		}
	}
}
