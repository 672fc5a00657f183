# The image that "make image" builds. Push it to where your cluster can pull it.
image: sentineld:dev
imagePullPolicy: IfNotPresent
imagePullSecrets: []
clusterDomain: cluster.local

# What Sentinel clients ask for.
masterName: mymaster
# With 1 or more, a proxy answers a write only when so many replicas have it.
syncReplicas: 0
# Any other options of the master. See "Masters" in docs/configuration.md.
settings:
  down-after-milliseconds: 5000
  failover-timeout: 60000
  forget-replica-after-milliseconds: 600000

auth:
  enabled: true
  # A Secret with the keys redis-password and sentinel-password.
  existingSecret: ""
  # Without it, the chart's own Secret holds these. One that is empty is generated, and kept on upgrade.
  redisPassword: ""
  sentinelPassword: ""

tls:
  enabled: false
  # A Secret with tls.crt, tls.key and ca.crt, as cert-manager writes it.
  existingSecret: ""
  # A name in that certificate. The default is that of the Sentinel Service, RELEASE-sentinel.
  serverName: ""

redis:
  # With false, the agents watch external.host.
  enabled: true
  # The master and its replicas.
  nodes: 3
  image: redis:8
  command: [redis-server]
  # The image from which the nodes take "sentineld run". Set it, and a change of image restarts only the agents.
  runImage: ""
  # Lines for the end of redis.conf.
  config: ""
  # How long a master's pod may take for its planned switch, and then for shutting down.
  switchTimeoutSeconds: 20
  shutdownSeconds: 40
  # With false, the nodes keep their data in memory only.
  persistence: {enabled: true, size: 8Gi, storageClass: ""}
  resources:
    requests: {cpu: 100m, memory: 128Mi}
  # "preferred" or "required": whether two pods may share a host if they must.
  antiAffinity: preferred
  disruptionBudget: true
  nodeSelector: {}
  tolerations: []
  topologySpreadConstraints: []
  priorityClassName: ""
  podAnnotations: {}

# The master of a Redis that runs elsewhere. Its password is auth.redisPassword, if it has one.
external:
  host: ""
  port: 6379
  user: ""

agents:
  count: 3
  # Agents that must see the master down. 0 is a majority.
  quorum: 0
  # Lines for the end of sentinel.conf.
  config: ""
  persistence: {enabled: true, size: 1Gi, storageClass: ""}
  resources:
    requests: {cpu: 100m, memory: 64Mi}
  antiAffinity: preferred
  disruptionBudget: true
  nodeSelector: {}
  tolerations: []
  topologySpreadConstraints: []
  priorityClassName: ""
  podAnnotations: {}

# The Service for plain Redis clients, which leads to the agents' proxies.
proxy:
  enabled: true
  serviceType: ClusterIP
  serviceAnnotations: {}

# A ServiceMonitor and a PrometheusRule, for the Prometheus operator.
monitoring:
  enabled: false
  interval: 15s
  labels: {}

# On OpenShift, set these three to null.
podSecurityContext:
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
