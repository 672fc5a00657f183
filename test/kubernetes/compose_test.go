//go:build kubernetes

package kubernetes

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

func TestTheComposeFileGivesAPlainRedisThatOutlivesItsMaster(t *testing.T) {
	buildImages(t)
	const socket = "/run/podman.sock"
	harness.Spawn(t, nil, "podman", "system", "service", "--time=0", "unix://"+socket)
	harness.Until(t, "podman's socket", func() bool { _, err := os.Stat(socket); return err == nil })
	t.Setenv("DOCKER_HOST", "unix://"+socket)
	t.Setenv("COMPOSE_FILE", filepath.Join(harness.Root(t), "deploy", "compose", "compose.yaml"))
	t.Setenv("SENTINELD_IMAGE", ourImage)
	t.Setenv("REDIS_IMAGE", redisImage)
	compose := func(args ...string) string { return run(t, append([]string{"docker-compose"}, args...)...) }
	defer func() {
		if t.Failed() {
			t.Log(compose("logs", "--tail=40"))
		}
		compose("down", "--volumes")
	}()
	up := func() {
		// Podman's bridge would change its address as containers come and go, which cuts them off from DNS for seconds.
		compose("up", "--detach", "agent-1")
		bridge := run(t, "podman", "network", "inspect", "--format", "{{.NetworkInterface}}", "sentineld_default")
		run(t, "ip", "link", "set", bridge, "address", run(t, "cat", "/sys/class/net/"+bridge+"/address"))
		compose("up", "--detach", "--no-recreate") // the bridge would go with its only container
	}

	up()
	master := awaitComposeMaster(t, "")
	w := startWriter(t, plainClient(t, redis.Options{Addr: "127.0.0.1:6379"}))
	compose("restart", "--no-deps", "--timeout=40", master)
	awaitComposeMaster(t, master)
	compose("down", "--timeout=40")
	up()
	master = awaitComposeMaster(t, "")
	w.mustLoseNothing()

	compose("kill", master)
	startWriter(t, w.client).finish()
	if history := compose("exec", "-T", "agent-2", "sentineld", "history", "-json"); !strings.Contains(history, `"down"`) {
		t.Errorf("the history lacks that failover:\n%s", history)
	}
}

// awaitComposeMaster waits until the status page shows a whole deployment with a master other than old, and returns its service.
func awaitComposeMaster(t *testing.T, old string) (service string) {
	t.Helper()
	harness.Eventually(t, "a healthy deployment", func() error {
		reply, err := http.Get("http://127.0.0.1:9379/v1/status")
		if err != nil {
			return err
		}
		defer reply.Body.Close()
		var status api.Status
		if err := json.NewDecoder(reply.Body).Decode(&status); err != nil {
			return err
		}
		if err := whole(status, 3, 3); err != nil {
			return err
		}
		service = run(t, "podman", "ps", "--format", `{{index .Labels "com.docker.compose.service"}}`, "--filter", "id="+containerAt(t, status.Masters[0].Addr))
		return harness.Want(service != old, "%s is still the master", old)
	})
	return service
}

func containerAt(t *testing.T, addr string) string {
	host, _, _ := strings.Cut(addr, ":")
	for _, id := range strings.Fields(run(t, "podman", "ps", "--quiet")) {
		names := run(t, "podman", "inspect", "--format", "{{range .NetworkSettings.Networks}}{{.IPAddress}} {{range .Aliases}}{{.}} {{end}}{{end}}", id)
		if strings.Contains(" "+names+" ", " "+host+" ") {
			return id
		}
	}
	t.Fatalf("no container has the address %s", addr)
	return ""
}

// whole returns nil if the status shows no problem, and so many voters and nodes in sync.
func whole(status api.Status, nodes, agents int) error {
	if !status.Healthy || status.Raft.Voters != agents || len(status.Masters) != 1 {
		return fmt.Errorf("the status is %+v", status)
	}
	m := status.Masters[0]
	for _, r := range m.Replicas {
		if r.State != "ok" {
			return fmt.Errorf("%s is %s", r.Addr, r.State)
		}
	}
	return harness.Want(m.State == "ok" && len(m.Replicas) == nodes-1, "the master is %+v", m)
}
