# Unit tests of configs/alerts.yml. Samples are a minute apart; a and b are agents.
rule_files: [../../../configs/alerts.yml]
evaluation_interval: 30s
tests:
  - name: a restart is no alert but an absence is
    interval: 1m
    input_series:
      - {series: 'up{job="sentineld", instance="a"}', values: 1 0 1 0+0x9}
    alert_rule_test:
      - {eval_time: 2m, alertname: SentineldAgentUnreachable}
      - eval_time: 6m
        alertname: SentineldAgentUnreachable
        exp_alerts:
          - exp_labels: {severity: warning, job: sentineld, instance: a}
            exp_annotations:
              summary: "Agent a cannot be scraped"
              mend: Start the agent, or check http-addr and the scrape's credentials.

  - name: one cut-off agent is not a lost leader
    interval: 1m
    input_series:
      - {series: 'sentineld_raft_has_leader{job="sentineld", instance="a"}', values: 0+0x9}
      - {series: 'sentineld_raft_has_leader{job="sentineld", instance="b"}', values: 1+0x4 0+0x4}
    alert_rule_test:
      - {eval_time: 4m, alertname: SentineldNoLeader}
      - eval_time: 6m
        alertname: SentineldNoLeader
        exp_alerts:
          - exp_labels: {severity: critical, job: sentineld}
            exp_annotations:
              summary: "Group sentineld has no leader, so nothing fails over"
              mend: Bring back a majority of the agents. If they are lost for good, see "Lost majority" in the runbook.

  - name: an agent is blamed only while its group has a leader
    interval: 1m
    input_series:
      - {series: 'sentineld_ready{job="sentineld", instance="a"}', values: 0+0x9}
      - {series: 'sentineld_raft_has_leader{job="sentineld", instance="b"}', values: 0+0x4 1+0x4}
    alert_rule_test:
      - {eval_time: 4m, alertname: SentineldAgentNotReady}
      - eval_time: 8m
        alertname: SentineldAgentNotReady
        exp_alerts:
          - exp_labels: {severity: warning, job: sentineld, instance: a}
            exp_annotations:
              summary: "Agent a is not in step with its group"
              mend: Read its log, and check that it reaches the other agents.

  - name: a member is down when nobody hears it
    interval: 1m
    input_series:
      - {series: 'sentineld_member_up{job="sentineld", instance="a", member="c"}', values: 0+0x20}
      - {series: 'sentineld_member_up{job="sentineld", instance="b", member="c"}', values: 1+0x9 0+0x10}
    alert_rule_test:
      - {eval_time: 9m, alertname: SentineldMemberDown}
      - eval_time: 16m
        alertname: SentineldMemberDown
        exp_alerts:
          - exp_labels: {severity: warning, job: sentineld, member: c}
            exp_annotations:
              summary: "No agent hears from member c"
              mend: Start it again, or see "Replace a member" in the runbook.

  - name: a few elections are normal
    interval: 1m
    input_series:
      - {series: 'sentineld_raft_term{job="sentineld", instance="a"}', values: 1+1x9}
    alert_rule_test:
      - {eval_time: 3m, alertname: SentineldLeaderUnstable}
      - eval_time: 8m
        alertname: SentineldLeaderUnstable
        exp_alerts:
          - exp_labels: {severity: warning, job: sentineld}
            exp_annotations:
              summary: "Group sentineld keeps holding elections"
              mend: Look for packet loss or starved agents, or raise raft-heartbeat-milliseconds.

  - name: commits slow down
    interval: 1m
    input_series:
      - {series: 'sentineld_raft_commit_duration_seconds_bucket{job="sentineld", instance="a", le="0.25"}', values: 0+10x15 150+0x30}
      - {series: 'sentineld_raft_commit_duration_seconds_bucket{job="sentineld", instance="a", le="1"}', values: 0+10x46}
      - {series: 'sentineld_raft_commit_duration_seconds_bucket{job="sentineld", instance="a", le="+Inf"}', values: 0+10x46}
    alert_rule_test:
      - {eval_time: 15m, alertname: SentineldSlowCommits}
      - eval_time: 40m
        alertname: SentineldSlowCommits
        exp_alerts:
          - exp_labels: {severity: warning, job: sentineld}
            exp_annotations:
              summary: "Commits in group sentineld are slow, and every failover step is one"
              mend: Check the disks under the data directories and the latency between agents.

  - name: one vote is not a quorum, and two agents raise one alert
    interval: 1m
    input_series:
      - {series: 'sentineld_master_votes{job="sentineld", instance="a", master="m"}', values: 1+0x4 2+0x4}
      - {series: 'sentineld_master_votes{job="sentineld", instance="b", master="m"}', values: 1+0x4 2+0x4}
      - {series: 'sentineld_master_quorum{job="sentineld", instance="a", master="m"}', values: 2+0x9}
      - {series: 'sentineld_master_quorum{job="sentineld", instance="b", master="m"}', values: 2+0x9}
    alert_rule_test:
      - {eval_time: 4m, alertname: SentineldMasterDown}
      - eval_time: 6m
        alertname: SentineldMasterDown
        exp_alerts:
          - exp_labels: {severity: critical, job: sentineld, master: m}
            exp_annotations:
              summary: "Master m is down and has not been replaced"
              mend: "sentineld status m says why."

  - name: one fencing agent is enough
    interval: 1m
    input_series:
      - {series: 'sentineld_master_fenced{job="sentineld", instance="a", master="m"}', values: 0 0 1+0x5}
      - {series: 'sentineld_master_fenced{job="sentineld", instance="b", master="m"}', values: 0+0x7}
    alert_rule_test:
      - {eval_time: 1m, alertname: SentineldMasterFenced}
      - eval_time: 4m
        alertname: SentineldMasterFenced
        exp_alerts:
          - exp_labels: {severity: critical, job: sentineld, master: m}
            exp_annotations:
              summary: "An agent holds the writes of a cut-off master of m"
              mend: Fix the network between that agent and the others.

  - name: a pause excuses a master that cannot fail over
    interval: 1m
    input_series:
      - {series: 'sentineld_master_can_failover{job="sentineld", instance="a", master="m"}', values: 0+0x20}
      - {series: 'sentineld_master_paused{job="sentineld", instance="a", master="m"}', values: 1+0x9 0+0x10}
    alert_rule_test:
      - {eval_time: 9m, alertname: SentineldCannotFailOver}
      - eval_time: 16m
        alertname: SentineldCannotFailOver
        exp_alerts:
          - exp_labels: {severity: critical, job: sentineld, master: m}
            exp_annotations:
              summary: "Master m would not be replaced if it died"
              mend: "sentineld status m says why."

  - name: a pause is forgotten
    interval: 1m
    input_series:
      - {series: 'sentineld_master_paused{job="sentineld", instance="a", master="m"}', values: 1+0x300}
    alert_rule_test:
      - {eval_time: 1h, alertname: SentineldLongPause}
      - eval_time: 4h5m
        alertname: SentineldLongPause
        exp_alerts:
          - exp_labels: {severity: warning, job: sentineld, master: m}
            exp_annotations:
              summary: "Automatic failover of m has been paused for hours"
              mend: "If the maintenance is over: sentineld resume m"

  - name: a replica stays down
    interval: 1m
    input_series:
      - {series: 'sentineld_replica_up{job="sentineld", instance="a", master="m", replica="r"}', values: 1 0+0x20}
    alert_rule_test:
      - {eval_time: 5m, alertname: SentineldReplicaDown}
      - eval_time: 12m
        alertname: SentineldReplicaDown
        exp_alerts:
          - exp_labels: {severity: warning, job: sentineld, master: m, replica: r}
            exp_annotations:
              summary: "Replica r of m is not replicating"
              mend: "Start it, or if it is retired: sentineld forget m r"

  - name: a replica falls behind
    interval: 1m
    input_series:
      - {series: 'sentineld_replica_lag_bytes{job="sentineld", instance="a", master="m", replica="r"}', values: 1000+0x9 100000000+0x9}
    alert_rule_test:
      - {eval_time: 9m, alertname: SentineldReplicaLagging}
      - eval_time: 16m
        alertname: SentineldReplicaLagging
        exp_alerts:
          - exp_labels: {severity: warning, job: sentineld, master: m, replica: r}
            exp_annotations:
              summary: "Replica r of m trails by more than 64 MiB"
              mend: Check the replica's load and link. A failover to it would lose that much.

  - name: a planned switch is no news
    interval: 1m
    input_series:
      - {series: 'sentineld_failovers_total{job="sentineld", instance="a", cause="manual", outcome="switched"}', values: 0 1+0x9}
      - {series: 'sentineld_failovers_total{job="sentineld", instance="a", cause="down", outcome="switched"}', values: 0+0x4 1+0x4}
    alert_rule_test:
      - {eval_time: 4m, alertname: SentineldFailedOver}
      - eval_time: 6m
        alertname: SentineldFailedOver
        exp_alerts:
          - exp_labels: {severity: info, job: sentineld}
            exp_annotations:
              summary: "Group sentineld replaced a master"
              mend: sentineld history says which and why.
  - name: a drained host that is down raises no alert
    interval: 1m
    input_series:
      - {series: 'sentineld_host_drained{job="sentineld", instance="10.0.0.1:9355", host="10.0.0.2"}', values: 1x30}
      - {series: 'up{job="sentineld", instance="10.0.0.2:9355"}', values: 0x30}
      - {series: 'sentineld_member_up{job="sentineld", member="10.0.0.2:26379"}', values: 0x30}
      - {series: 'sentineld_replica_up{job="sentineld", master="m", replica="10.0.0.2:6379"}', values: 0x30}
    alert_rule_test:
      - {eval_time: 25m, alertname: SentineldAgentUnreachable}
      - {eval_time: 25m, alertname: SentineldMemberDown}
      - {eval_time: 25m, alertname: SentineldReplicaDown}
