apiVersion: kubeproxy.config.k8s.io/v1alpha1
kind: KubeProxyConfiguration
clientConnection: {kubeconfig: kubeconfig.yaml}
clusterCIDR: 10.244.0.0/24
mode: iptables
# Zero leaves the host's settings alone.
oomScoreAdj: 0
conntrack: {maxPerCore: 0, tcpCloseWaitTimeout: 0s, tcpEstablishedTimeout: 0s}
