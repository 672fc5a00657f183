# Prometheus alert rules for sentineld. They expect one scrape job for each
# group of agents, with "sentineld" in its name, and every agent as a target.
# Rules about a master fire once for the group, not once for each agent.
groups:
  - name: sentineld-group
    rules:
      - alert: SentineldAgentUnreachable
        expr: >-
          up{job=~".*sentineld.*"} == 0 unless on (job, instance)
          (label_replace(up{job=~".*sentineld.*"} == 0, "host", "$1", "instance", "\\[?(.*?)\\]?:[0-9]+") and on (job, host) sentineld_host_drained)
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Agent {{ $labels.instance }} cannot be scraped"
          mend: Start the agent, or check http-addr and the scrape's credentials.

      - alert: SentineldNoLeader
        expr: max by (job) (sentineld_raft_has_leader) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Group {{ $labels.job }} has no leader, so nothing fails over"
          mend: Bring back a majority of the agents. If they are lost for good, see "Lost majority" in the runbook.

      - alert: SentineldAgentNotReady
        expr: sentineld_ready == 0 and on (job) max by (job) (sentineld_raft_has_leader) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Agent {{ $labels.instance }} is not in step with its group"
          mend: Read its log, and check that it reaches the other agents.

      - alert: SentineldMemberDown
        expr: >-
          max by (job, member) (sentineld_member_up) == 0 unless on (job, member)
          (label_replace(max by (job, member) (sentineld_member_up) == 0, "host", "$1", "member", "\\[?(.*?)\\]?:[0-9]+") and on (job, host) sentineld_host_drained)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "No agent hears from member {{ $labels.member }}"
          mend: Start it again, or see "Replace a member" in the runbook.

      - alert: SentineldLeaderUnstable
        expr: max by (job) (changes(sentineld_raft_term[15m])) > 5
        labels: {severity: warning}
        annotations:
          summary: "Group {{ $labels.job }} keeps holding elections"
          mend: Look for packet loss or starved agents, or raise raft-heartbeat-milliseconds.

      - alert: SentineldSlowCommits
        expr: histogram_quantile(0.9, sum by (job, le) (rate(sentineld_raft_commit_duration_seconds_bucket[10m]))) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Commits in group {{ $labels.job }} are slow, and every failover step is one"
          mend: Check the disks under the data directories and the latency between agents.

      - alert: SentineldCertificateExpiring
        expr: sentineld_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The certificate of agent {{ $labels.instance }} expires within 14 days"
          mend: Replace its certificate and key files. The agent reads them by itself.
  - name: sentineld-masters
    rules:
      - alert: SentineldMasterDown
        expr: max by (job, master) (sentineld_master_votes >= sentineld_master_quorum)
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Master {{ $labels.master }} is down and has not been replaced"
          mend: "sentineld status {{ $labels.master }} says why."

      - alert: SentineldMasterFenced
        expr: max by (job, master) (sentineld_master_fenced) == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "An agent holds the writes of a cut-off master of {{ $labels.master }}"
          mend: Fix the network between that agent and the others.

      - alert: SentineldCannotFailOver
        expr: max by (job, master) (sentineld_master_can_failover) == 0 unless max by (job, master) (sentineld_master_paused) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Master {{ $labels.master }} would not be replaced if it died"
          mend: "sentineld status {{ $labels.master }} says why."

      - alert: SentineldLongPause
        expr: max by (job, master) (sentineld_master_paused) == 1
        for: 4h
        labels: {severity: warning}
        annotations:
          summary: "Automatic failover of {{ $labels.master }} has been paused for hours"
          mend: "If the maintenance is over: sentineld resume {{ $labels.master }}"

      - alert: SentineldReplicaDown
        expr: >-
          max by (job, master, replica) (sentineld_replica_up) == 0 unless on (job, replica)
          (label_replace(max by (job, master, replica) (sentineld_replica_up) == 0, "host", "$1", "replica", "\\[?(.*?)\\]?:[0-9]+") and on (job, host) sentineld_host_drained)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Replica {{ $labels.replica }} of {{ $labels.master }} is not replicating"
          mend: "Start it, or if it is retired: sentineld forget {{ $labels.master }} {{ $labels.replica }}"

      - alert: SentineldReplicaLagging
        expr: min by (job, master, replica) (sentineld_replica_lag_bytes) > 64 * 1024 * 1024
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Replica {{ $labels.replica }} of {{ $labels.master }} trails by more than 64 MiB"
          mend: Check the replica's load and link. A failover to it would lose that much.

      - alert: SentineldWritesLost
        expr: max by (job, master) (sentineld_master_last_switch_loss{loss="some"}) == 1 and max by (job, master) (time() - sentineld_master_last_switch_timestamp_seconds) < 86400
        labels: {severity: critical}
        annotations:
          summary: "The last switch of {{ $labels.master }} lost writes"
          mend: "sentineld history {{ $labels.master }} says how much. Consider fence or sync-replicas."
      - alert: SentineldFailedOver
        expr: max by (job) (increase(sentineld_failovers_total{outcome="switched", cause!~"manual|adopted|drain|failback"}[10m])) > 0
        labels: {severity: info}
        annotations:
          summary: "Group {{ $labels.job }} replaced a master"
          mend: sentineld history says which and why.
