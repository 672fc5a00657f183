//go:build tools

package clients

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"sentineld/test/harness"
)

func scrape(addr string) (string, error) {
	response, err := http.Get("http://" + addr + "/metrics")
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return string(body), err
}

func TestTheRedisExporterScrapesAnAgentThroughAFailover(t *testing.T) {
	c := startCluster(t)
	addr := fmt.Sprint("127.0.0.1:", harness.Port(t))
	harness.Spawn(t, []string{"REDIS_PASSWORD=" + agentPassword},
		"prometheus-redis-exporter", "-redis.addr", "redis://"+c.Agents[0].Addr(), "-web.listen-address", addr)
	shows := func(master *harness.Redis, liveReplicas int) {
		t.Helper()
		labels := fmt.Sprintf(`{master_address=%q,master_name="m"`, master.Addr())
		for _, line := range []string{
			"redis_up 1",
			"redis_sentinel_masters 1",
			"redis_sentinel_master_status" + labels + `,master_status="ok"} 1`,
			"redis_sentinel_master_sentinels" + labels + "} 3",
			"redis_sentinel_master_ok_sentinels" + labels + "} 3",
			"redis_sentinel_master_slaves" + labels + "} 2",
			"redis_sentinel_master_ok_slaves" + labels + fmt.Sprint("} ", liveReplicas),
		} {
			harness.Eventually(t, line, func() error {
				metrics, err := scrape(addr)
				return harness.Want(strings.Contains(metrics, "\n"+line+"\n"), "%v\n%s", err, metrics)
			})
		}
	}
	old := c.Master()
	shows(old, 2)
	old.Kill()
	shows(c.WaitNewMaster(old), 1)
}
