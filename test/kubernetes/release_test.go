//go:build kubernetes

package kubernetes

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

// release is one installation of the chart. Each step of a test works on a copy with its own t.
type release struct {
	t             *testing.T
	name          string
	tls           *tls.Config
	nodes, agents int
}

func (r release) in(t *testing.T) release {
	r.t = t
	t.Cleanup(func() {
		if t.Failed() {
			r.saveLogs()
		}
	})
	return r
}

func (r release) saveLogs() {
	file := filepath.Join(harness.Dir(r.t), "pods.log")
	out := harness.Exec(detached{r.t}, nil, "kubectl", "logs", "--prefix", "--tail=400", "--max-log-requests=20", "--selector", r.selector()).Output()
	out += harness.Exec(detached{r.t}, nil, "kubectl", "get", "pods,events", "--output", "wide").Output()
	harness.Must(r.t, os.WriteFile(file, []byte(out), 0o644))
}

func (r release) selector() string { return "app.kubernetes.io/instance=" + r.name }

// set installs or upgrades the release, and returns when every pod is of the new revision and ready.
func (r release) set(values ...string) {
	r.t.Helper()
	argv := []string{
		"helm", "upgrade", "--install", "--reuse-values", r.name, filepath.Join(harness.Root(r.t), "deploy", "helm", "sentineld"),
		"--set", "imagePullPolicy=Never,redis.image=" + redisImage + ",redis.resources.requests.cpu=50m,agents.resources.requests.cpu=50m",
	}
	for _, value := range values {
		argv = append(argv, "--set", value)
	}
	run(r.t, argv...)
	run(r.t, "kubectl", "rollout", "status", "statefulset", "--selector", r.selector(), "--timeout", slowStep.String())
}

func (r release) uninstall() { run(r.t, "helm", "uninstall", r.name) }

func (r release) password(key string) string {
	return run(r.t, "kubectl", "get", "secret", r.name+"-auth", "--output", fmt.Sprintf(`go-template={{index .data %q | base64decode}}`, key))
}

func (r release) serviceIP(name string) string {
	return run(r.t, "kubectl", "get", "service", name, "--output", "jsonpath={.spec.clusterIP}")
}

// writer is a plain client of the Service that leads to the proxies.
func (r release) writer() *writer {
	r.t.Helper()
	return startWriter(r.t, plainClient(r.t, redis.Options{Addr: r.serviceIP(r.name) + ":6379", Password: r.password("redis-password"), TLSConfig: r.tls}))
}

// pods returns the IP address of each pod whose containers run, and that is not being deleted.
func (r release) pods() map[string]string {
	const template = `go-template={{range .items}}{{if not .metadata.deletionTimestamp}}{{$pod := .}}{{range .status.containerStatuses}}` +
		`{{if .state.running}}{{$pod.metadata.name}} {{$pod.status.podIP}}{{"\n"}}{{end}}{{end}}{{end}}{{end}}`
	pods := map[string]string{}
	for line := range strings.Lines(run(r.t, "kubectl", "get", "pods", "--selector", r.selector(), "--output", template)) {
		name, ip, _ := strings.Cut(strings.TrimSpace(line), " ")
		pods[name] = ip
	}
	return pods
}

// settle waits for all pods to run. From then on, one master that all others follow is due within recovery. It returns that pod.
func (r release) settle() (master string) {
	r.t.Helper()
	var pods map[string]string
	harness.Within(r.t, slowStep, "every pod to run", func() error {
		harness.Sleep(r.t, 500*time.Millisecond)
		pods = r.pods()
		return harness.Want(len(pods) == r.nodes+r.agents, "these do: %v", pods)
	})
	back, password := time.Now(), r.password("redis-password")
	agents := plainClient(r.t, redis.Options{Addr: r.serviceIP(r.name+"-sentinel") + ":26379", Password: r.password("sentinel-password"), TLSConfig: r.tls})
	nodes := map[string]*redis.Client{}
	for name, ip := range pods {
		if strings.Contains(name, "-redis-") {
			nodes[name] = plainClient(r.t, redis.Options{Addr: ip + ":6379", Password: password, TLSConfig: r.tls})
		}
	}
	harness.Within(r.t, recovery, "one master", func() (err error) {
		master, err = r.onlyMaster(nodes)
		return err
	})
	r.t.Logf("%s is the only master, %v after the last pod started", master, time.Since(back).Round(100*time.Millisecond))
	harness.Eventually(r.t, "a healthy status", func() error {
		var status api.Status
		text, err := agents.Do(r.t.Context(), "SENTINEL", "STATUS").Text()
		if err == nil {
			err = json.Unmarshal([]byte(text), &status)
		}
		if err != nil {
			return err
		}
		return whole(status, r.nodes, r.agents)
	})
	run(r.t, "kubectl", "wait", "pods", "--selector", r.selector(), "--for", "condition=Ready", "--timeout", slowStep.String())
	return master
}

func (r release) onlyMaster(nodes map[string]*redis.Client) (string, error) {
	var masters []string
	for name, node := range nodes {
		info, err := node.Info(r.t.Context(), "replication").Result()
		switch {
		case err != nil:
			return "", fmt.Errorf("%s: %w", name, err)
		case strings.Contains(info, "role:master"):
			masters = append(masters, name)
		case !strings.Contains(info, "master_link_status:up"):
			return "", fmt.Errorf("%s has no link", name)
		}
	}
	if len(masters) != 1 {
		return "", fmt.Errorf("the masters are %v", masters)
	}
	return masters[0], nil
}

// kill ends a node's container with SIGKILL, as the kernel does when memory runs out. Only the sandbox's processes are in sight.
func (r release) kill(pod string) {
	r.t.Helper()
	files, err := filepath.Glob("/proc/[0-9]*/cmdline")
	harness.Must(r.t, err)
	for _, file := range files {
		line, _ := os.ReadFile(file) // the process may have ended
		if bytes.HasPrefix(line, []byte("/tools/sentineld\x00run\x00")) && bytes.Contains(line, []byte("-node="+pod+".")) {
			pid, err := strconv.Atoi(filepath.Base(filepath.Dir(file)))
			harness.Must(r.t, err)
			harness.Must(r.t, syscall.Kill(pid, syscall.SIGKILL))
			return
		}
	}
	r.t.Fatalf("%s has no process", pod)
}

// detached is a test whose context outlasts it, for commands in a clean-up.
type detached struct{ *testing.T }

func (d detached) Context() context.Context { return context.WithoutCancel(d.T.Context()) }
