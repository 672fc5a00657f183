apiVersion: v2
name: sentineld
description: Redis or Valkey with automatic failover, for Sentinel clients and for plain ones
version: 0.1.0
# The agents' preStop hook is the sleep action.
kubeVersion: ">=1.30.0-0"
