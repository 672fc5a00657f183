//go:build kubernetes

package kubernetes

import (
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"sentineld/test/harness"
)

// quickForget lets a step that scales down end with a healthy status.
const quickForget = "settings.forget-replica-after-milliseconds=15000"

func TestTheChart(t *testing.T) {
	dns := startCluster(t)
	t.Run("with volumes", func(t *testing.T) { withVolumes(t, dns) })
	t.Run("without volumes, under TLS", withoutVolumes)
	t.Run("agents alone", agentsAlone)
}

// steps returns a function that runs one step on r, unless an earlier one has failed.
func steps(t *testing.T, r *release) func(name string, step func(r release)) {
	return func(name string, step func(r release)) {
		if !t.Failed() {
			t.Run(name, func(t *testing.T) { step(r.in(t)) })
		}
	}
}

func withVolumes(t *testing.T, dns *harness.Process) {
	db := release{t: t, name: "db", nodes: 3, agents: 3}
	defer db.uninstall()
	step := steps(t, &db)
	step("install", func(r release) {
		r.set("image="+ourImage, quickForget)
		if master := r.settle(); master != "db-redis-0" {
			r.t.Errorf("the first master is %s", master)
		}
		run(r.t, "kubectl", "exec", "db-agent-0", "--", "sentineld", "status")
	})
	step("delete the master's pod", deleteMaster)
	step("rolling upgrade", func(r release) {
		before, w := r.pods(), r.writer()
		r.set("image="+ourImage+"-next", "syncReplicas=1")
		r.settle()
		w.mustLoseNothing()
		for pod, ip := range r.pods() {
			if before[pod] == ip {
				r.t.Errorf("%s was not replaced", pod)
			}
		}
	})
	step("kill the master hard", func(r release) {
		old, w := r.settle(), r.writer()
		r.kill(old)
		run(r.t, "kubectl", "delete", "pod", old, "--force", "--grace-period=0")
		if r.settle() == old {
			r.t.Errorf("%s is still the master", old)
		}
		w.mustLoseNothing()
	})
	step("scale up, and down past the master", func(r release) {
		w := r.writer()
		r.nodes = 5
		r.set("redis.nodes=5")
		r.settle()
		run(r.t, "kubectl", "exec", "db-agent-0", "--", "sentineld", "failover", "mymaster", "-to", r.pods()["db-redis-4"]+":6379")
		r.nodes = 3
		r.set("redis.nodes=3")
		run(r.t, "kubectl", "wait", "--for=delete", "pod/db-redis-3", "pod/db-redis-4", "--timeout", slowStep.String())
		r.settle()
		w.mustLoseNothing()
	})
	step("scale the agents up and down", func(r release) {
		w := r.writer()
		r.agents = 5
		r.set("agents.count=5")
		r.settle()
		r.agents = 3
		r.set("agents.count=3")
		for _, pod := range []string{"db-agent-3", "db-agent-4"} {
			run(r.t, "kubectl", "wait", "--for=delete", "pod/"+pod, "--timeout", slowStep.String())
		}
		run(r.t, "kubectl", "exec", "db-agent-0", "--", "sentineld", "members", "remove", "db-agent-4.db-agent.test.svc.cluster.local:26379")
		run(r.t, "kubectl", "exec", "db-agent-0", "--", "sentineld", "members", "remove", "db-agent-3.db-agent.test.svc.cluster.local:26379")
		r.settle()
		w.mustLoseNothing()
	})
	step("stop DNS, and kill the master meanwhile", func(r release) {
		old, w := r.settle(), r.writer()
		dns.Freeze()
		defer dns.Thaw()
		harness.Sleep(r.t, 15*time.Second)
		if now := r.settle(); now != old {
			r.t.Errorf("the master moved from %s to %s", old, now)
		}
		r.kill(old)
		w.awaitWrites()
		dns.Thaw()
		r.settle()
		w.mustLoseNothing()
	})
	step("delete every pod", func(r release) {
		w := r.writer()
		run(r.t, "kubectl", "delete", "pods", "--selector", r.selector())
		r.settle()
		w.mustLoseNothing()
	})
	step("delete every pod, and the agents' volumes", func(r release) {
		if r.settle() == "db-redis-0" {
			deleteMaster(r)
		}
		w := r.writer()
		run(r.t, "kubectl", "delete", "--wait=false", "persistentvolumeclaims", "--selector", r.selector()+",app.kubernetes.io/component=agent")
		run(r.t, "kubectl", "delete", "pods", "--selector", r.selector())
		r.settle()
		w.mustLoseNothing()
	})
}

func deleteMaster(r release) {
	old, w := r.settle(), r.writer()
	run(r.t, "kubectl", "delete", "pod", old)
	if r.settle() == old {
		r.t.Errorf("%s is still the master", old)
	}
	w.mustLoseNothing()
}

func withoutVolumes(t *testing.T) {
	certs := harness.NewTLS(t)
	run(t, "kubectl", "create", "secret", "generic", "certs", "--from-file=ca.crt="+certs.CAFile, "--from-file=tls.crt="+certs.CertFile, "--from-file=tls.key="+certs.KeyFile)
	cache := release{t: t, name: "cache", nodes: 3, agents: 3, tls: certs.Config()}
	defer cache.uninstall()
	step := steps(t, &cache)
	step("install", func(r release) {
		r.set("image="+ourImage, "redis.persistence.enabled=false", "agents.persistence.enabled=false", "tls.enabled=true", "tls.existingSecret=certs", "tls.serverName=localhost")
		master := r.settle()
		agents := plainClient(r.t, redis.Options{Addr: r.serviceIP("cache-sentinel") + ":26379", Password: r.password("sentinel-password"), TLSConfig: r.tls})
		addr, err := agents.Do(r.t.Context(), "SENTINEL", "GET-MASTER-ADDR-BY-NAME", "mymaster").StringSlice()
		if err != nil || addr[0] != master+".cache-redis.test.svc.cluster.local" {
			r.t.Errorf("the Sentinel Service names %v, %v", addr, err)
		}
	})
	step("delete the master's pod", deleteMaster)
	step("delete every agent and the first node", func(r release) {
		w := r.writer()
		run(r.t, "kubectl", "delete", "pod", "cache-agent-0", "cache-agent-1", "cache-agent-2", "cache-redis-0")
		r.settle()
		w.mustLoseNothing()
	})
	step("delete every pod", func(r release) {
		w := r.writer()
		run(r.t, "kubectl", "delete", "pods", "--selector", r.selector())
		r.settle()
		if w.finish() == 0 {
			r.t.Error("the writer reports no loss, although nothing was kept")
		}
	})
	step("upgrade only the agents", func(r release) {
		before, w := r.pods(), r.writer()
		r.set("redis.runImage="+ourImage, "image="+ourImage+"-next")
		r.settle()
		w.mustLoseNothing()
		after := r.pods()
		maps.DeleteFunc(after, func(pod, ip string) bool { return (before[pod] == ip) == strings.Contains(pod, "-redis-") })
		if len(after) > 0 {
			r.t.Errorf("these nodes were restarted, or these agents were not: %v", after)
		}
	})
}

func agentsAlone(t *testing.T) {
	outside := harness.Options{Host: nodeIP, Password: "outside"}
	master := harness.StartRedis(t, outside)
	replica := harness.StartReplica(t, master, outside)
	r := release{name: "watch"}.in(t)
	defer r.uninstall()
	r.set("image="+ourImage, "redis.enabled=false", "external.host="+nodeIP, fmt.Sprint("external.port=", master.Port), "auth.redisPassword=outside", "agents.persistence.enabled=false")
	w := r.writer()
	run(t, "kubectl", "exec", "watch-agent-0", "--", "sentineld", "failover", "mymaster")
	w.mustLoseNothing()
	if replica.Role() != "master" {
		t.Error("the replica was not promoted")
	}
}
