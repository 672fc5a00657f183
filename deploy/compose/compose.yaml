# Three Redis nodes and three agents with their proxies. "make compose" builds the image and starts them.
# Nothing has a password, so the ports are published on loopback only.
name: sentineld

x-locked-down: &locked-down
  read_only: true
  cap_drop: [ALL]
  security_opt: [no-new-privileges]

x-agent: &agent
  <<: *locked-down
  image: ${SENTINELD_IMAGE:-sentineld:dev}
  command: [agent, /etc/sentinel.conf]
  restart: unless-stopped

x-node: &node
  <<: *locked-down
  image: ${REDIS_IMAGE:-redis:8}
  user: "999:999" # owns /data in the images of Redis and Valkey
  entrypoint: [/tools/sentineld, run, mymaster, -addr, "agent-1,agent-2,agent-3", -state-file, /data/sentineld-run.json, --]
  command: [redis-server, --dir, /data, --appendonly, "yes", --protected-mode, "no", --repl-diskless-sync-delay, "0"]
  restart: unless-stopped
  stop_grace_period: 40s
  # The nodes also stop before the agents.
  depends_on:
    tools: {condition: service_completed_successfully}
    agent-1: {condition: service_started}
    agent-2: {condition: service_started}
    agent-3: {condition: service_started}

services:
  # Puts sentineld where the stock Redis image can run it.
  tools:
    <<: *locked-down
    image: ${SENTINELD_IMAGE:-sentineld:dev}
    command: [copy-self, /data]
    volumes: [tools:/data]

  agent-1:
    <<: *agent
    environment: {SENTINELD_ADVERTISE: "agent-1:26379"}
    volumes: [agent-1:/data, "./sentinel.conf:/etc/sentinel.conf:ro,z"]
    ports: ["127.0.0.1:6379:6379", "127.0.0.1:9379:9379"]
  agent-2:
    <<: *agent
    environment: {SENTINELD_ADVERTISE: "agent-2:26379"}
    volumes: [agent-2:/data, "./sentinel.conf:/etc/sentinel.conf:ro,z"]
    ports: ["127.0.0.1:6380:6379"]
  agent-3:
    <<: *agent
    environment: {SENTINELD_ADVERTISE: "agent-3:26379"}
    volumes: [agent-3:/data, "./sentinel.conf:/etc/sentinel.conf:ro,z"]
    ports: ["127.0.0.1:6381:6379"]

  redis-1:
    <<: *node
    environment: {SENTINELD_NODE: "redis-1:6379"}
    volumes: [redis-1:/data, "tools:/tools:ro"]
  redis-2:
    <<: *node
    environment: {SENTINELD_NODE: "redis-2:6379"}
    volumes: [redis-2:/data, "tools:/tools:ro"]
  redis-3:
    <<: *node
    environment: {SENTINELD_NODE: "redis-3:6379"}
    volumes: [redis-3:/data, "tools:/tools:ro"]

volumes: {tools: {}, agent-1: {}, agent-2: {}, agent-3: {}, redis-1: {}, redis-2: {}, redis-3: {}}
