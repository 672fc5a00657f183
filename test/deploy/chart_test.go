//go:build tools

package deploy

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"sentineld/test/harness"
)

const chart = "deploy/helm/sentineld"

func helm(t *testing.T) string { return run(t, nil, "scripts/cluster-tools", "helm") + "/helm" }

// checkAgentConfig has sentineld read the rendered config file, with files in place of the mounted secrets.
func checkAgentConfig(t *testing.T, manifest string) {
	dir, certs := t.TempDir(), harness.NewTLS(t)
	block := regexp.MustCompile(`(?s)sentinel\.conf: \|\n(.*?)\n---`).FindStringSubmatch(manifest)[1]
	config := strings.NewReplacer(
		"/secrets/tls/tls.crt", certs.CertFile, "/secrets/tls/tls.key", certs.KeyFile, "/secrets/tls/ca.crt", certs.CAFile,
		"/secrets/auth", dir, "/secrets/metrics", dir, "/data", dir,
	).Replace(block)
	for name, text := range map[string]string{"sentinel.conf": config, "redis-password": "a", "sentinel-password": "b", "user.conf": "user metrics on"} {
		harness.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	if checked := harness.CLI(t, "check", filepath.Join(dir, "sentinel.conf")); checked.Code != 0 {
		t.Errorf("%v\nin:\n%s", checked, config)
	}
}

func TestTheChartRendersWhatItsValuesAskFor(t *testing.T) {
	helm := helm(t)
	for values, want := range map[string]struct{ has, lacks []string }{
		"masterName=mymaster": {
			has:   []string{"sentinel monitor mymaster db-redis-0.db-redis.default.svc.cluster.local 6379 2\n", "forget-replica-after-milliseconds mymaster 600000\n", "volumeClaimTemplates", "kind: PodDisruptionBudget"},
			lacks: []string{"sync-replicas", "tls-port", "ServiceMonitor", "kind: Role", "kind: ServiceAccount"},
		},
		"syncReplicas=2,redis.nodes=5,agents.count=5,agents.antiAffinity=required,settings.fence=true,settings.wait-for-data-milliseconds=forever": {
			has: []string{"sync-replicas mymaster 2\n", " 6379 3\n", "fence mymaster yes\n", "requiredDuringScheduling", "db-agent-4."},
		},
		"tls.enabled=true,tls.existingSecret=certs,auth.existingSecret=own,monitoring.enabled=true": {
			has:   []string{"tls-port 26379", "tls-port 6379", "scheme: HTTPS", `secretName: "own"`, "kind: ServiceMonitor", "alert: SentineldNoLeader"},
			lacks: []string{"db-auth"},
		},
		"auth.enabled=false,proxy.enabled=false,redis.persistence.enabled=false,agents.persistence.enabled=false,podSecurityContext.runAsUser=null": {
			lacks: []string{"kind: Secret", "password", "sentinel proxy", "volumeClaimTemplates", "appendonly", "runAsUser"},
		},
		"redis.enabled=false,external.host=redis.example,external.user=agent": {
			has:   []string{"sentinel monitor mymaster redis.example 6379 2\n", "auth-user mymaster agent\n"},
			lacks: []string{"db-redis", "auth-pass"},
		},
	} {
		t.Run(values, func(t *testing.T) {
			t.Parallel()
			run(t, nil, helm, "lint", "--strict", "--kube-version=1.30.0", chart, "--set", values)
			manifest := run(t, nil, helm, "template", "db", chart, "--namespace=default", "--set", values)
			for _, text := range want.has {
				if !strings.Contains(manifest, text) {
					t.Errorf("%q is missing", text)
				}
			}
			for _, text := range want.lacks {
				if strings.Contains(manifest, text) {
					t.Errorf("%q is there", text)
				}
			}
			checkAgentConfig(t, manifest)
		})
	}
}

func TestTheChartRefusesValuesThatCannotWork(t *testing.T) {
	helm := helm(t)
	t.Parallel()
	for values, want := range map[string]string{
		"redis.replicas=3":                   "replicas",
		"masterName=my master":               "masterName",
		"agents.count=0":                     "count",
		"agents.quorum=4":                    "cannot be above agents.count",
		"syncReplicas=3":                     "must be below redis.nodes",
		"syncReplicas=1,proxy.enabled=false": "set proxy.enabled",
		"tls.enabled=true":                   "needs tls.existingSecret",
		"redis.enabled=false":                "set external.host",
	} {
		if out, err := try(t, nil, helm, "template", "db", chart, "--set", values); err == nil || !strings.Contains(out, want) {
			t.Errorf("%s: want an error with %q, got %v: %.300s", values, want, err, out)
		}
	}
}
