//go:build kubernetes

package kubernetes

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"sentineld/test/harness"
)

const (
	nodeIP  = "10.244.0.1"
	volumes = 16
	// slowStep bounds what Kubernetes itself has to do.
	slowStep = 5 * time.Minute
)

// startCluster starts a cluster of one node with DNS, Services and local volumes, and returns its DNS server.
func startCluster(t *testing.T) (dns *harness.Process) {
	buildImages(t)
	do := func(line string) { run(t, strings.Fields(line)...) }
	start := func(line string) *harness.Process {
		argv := strings.Fields(line)
		return harness.Spawn(t, nil, append([]string{"env", "--chdir=" + workDir}, argv...)...)
	}
	await := func(line string) {
		harness.Within(t, slowStep, line, func() error {
			_, err := try(t, "", strings.Fields(line)...)
			if err != nil {
				harness.Sleep(t, time.Second) // each try costs CPU that the cluster needs
			}
			return err
		})
	}

	// The bridge would otherwise change its address with the pods on it.
	do("ip link add pods address 02:00:00:00:00:01 up type bridge")
	do("ip address add " + nodeIP + "/24 dev pods")
	do("ip route add 10.96.0.0/24 dev pods")
	for _, setting := range []string{"ipv4/ip_forward", "bridge/bridge-nf-call-iptables"} { // both belong to this network namespace
		harness.Must(t, os.WriteFile("/proc/sys/net/"+setting, []byte("1"), 0))
	}
	do("openssl req -x509 -newkey rsa:2048 -noenc -days 1 -subj /O=system:masters/CN=test -keyout cluster.key -out cluster.crt -addext subjectAltName=IP:" + nodeIP)

	start("containerd --config containerd.toml")
	start("etcd --data-dir /run/etcd")
	start(`kube-apiserver --etcd-servers http://127.0.0.1:2379 --advertise-address ` + nodeIP + ` --service-cluster-ip-range 10.96.0.0/24
		--tls-cert-file cluster.crt --tls-private-key-file cluster.key --client-ca-file cluster.crt --authorization-mode RBAC
		--kubelet-client-certificate cluster.crt --kubelet-client-key cluster.key --kubelet-preferred-address-types InternalIP
		--service-account-issuer test --service-account-key-file cluster.key --service-account-signing-key-file cluster.key`)
	await("ctr version")
	for i, image := range []string{ourImage, redisImage, pauseImage} {
		do(fmt.Sprintf("buildah push --quiet %s oci-archive:%d.tar:%[1]s", image, i))
		do(fmt.Sprintf("ctr --namespace k8s.io images import %d.tar", i))
	}
	do("ctr --namespace k8s.io images tag " + ourImage + " " + ourImage + "-next")
	await("kubectl get --raw /readyz")

	const common = " --kubeconfig kubeconfig.yaml --leader-elect=false --secure-port 0"
	start("kube-controller-manager --flex-volume-plugin-dir /var/lib/kubelet/plugins-volume" + common)
	start("kube-scheduler" + common)
	start("kubelet --config kubelet.yaml --kubeconfig kubeconfig.yaml --node-ip " + nodeIP)
	start("kube-proxy --config kube-proxy.yaml")
	dns = start("coredns -conf Corefile")
	do("kubectl apply --filename cluster.yaml")
	do("kubectl config set-context test --namespace test")
	makeVolumes(t)
	await("kubectl wait --for condition=Ready node/node")
	await("kubectl get serviceaccount default")
	return dns
}

func makeVolumes(t *testing.T) {
	var manifest strings.Builder
	for i := range volumes {
		dir := fmt.Sprint("/var/lib/volumes/", i)
		harness.Must(t, os.MkdirAll(dir, 0o755))
		fmt.Fprintf(&manifest, `---
apiVersion: v1
kind: PersistentVolume
metadata: {name: volume-%d}
spec:
  storageClassName: local
  accessModes: [ReadWriteOnce]
  capacity: {storage: 8Gi}
  local: {path: %s}
  nodeAffinity: {required: {nodeSelectorTerms: [{matchExpressions: [{key: kubernetes.io/hostname, operator: In, values: [node]}]}]}}
`, i, dir)
	}
	_, err := try(t, manifest.String(), "kubectl", "apply", "--filename", "-")
	harness.Must(t, err)
}
