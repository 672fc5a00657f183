apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
containerRuntimeEndpoint: unix:///run/containerd/containerd.sock
clusterDomain: cluster.local
clusterDNS: [10.244.0.1]
resolvConf: ""
authentication: {x509: {clientCAFile: cluster.crt}, webhook: {enabled: false}}
authorization: {mode: AlwaysAllow}
volumePluginDir: /var/lib/kubelet/plugins-volume

# What the sandbox calls for.
featureGates: {KubeletInUserNamespace: true}
cgroupDriver: cgroupfs
failCgroupV1: false
failSwapOn: false
oomScoreAdj: 0
# No image could be pulled again, and a full disk of the host is no reason to evict.
imageGCHighThresholdPercent: 100
evictionHard: {memory.available: 50Mi}
