# promtool test rules rules_test.yml
rule_files:
  - rules.yml
evaluation_interval: 30s

tests:
  - name: a fault past its lease, beside one within it
    interval: 30s
    input_series:
      - series: faultlab_lease_end_timestamp_seconds{component="db", instance="lab"}
        values: 100x10 stale
      - series: faultlab_lease_end_timestamp_seconds{component="web", instance="lab"}
        values: 10+30x20
    alert_rule_test:
      - {alertname: FaultlabFaultPastLease, eval_time: 2m30s}
      - alertname: FaultlabFaultPastLease
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, component: db, instance: lab}
            exp_annotations:
              summary: db may still be down, although its lease has ended
              description: Look at the host, and at `faultlab status` on lab.
      - {alertname: FaultlabFaultPastLease, eval_time: 6m}

  - name: a failed repair, counted after the restart
    interval: 30s
    input_series:
      - series: faultlab_repair_failures_total{component="db", instance="lab"}
        values: 0x4 stale _ 1x80
    alert_rule_test:
      - {alertname: FaultlabRepairFailed, eval_time: 2m}
      - alertname: FaultlabRepairFailed
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, component: db, instance: lab}
            exp_annotations:
              summary: A repair of db could not be verified
              description: The log on lab has the command that lifts the fault by hand.
      - {alertname: FaultlabRepairFailed, eval_time: 40m}

  - name: a dead collector and a blind probe, beside ones that miss now and then
    interval: 30s
    input_series:
      - series: faultlab_collector_up{collector="dead", instance="lab"}
        values: 1 0x10
      - series: faultlab_collector_up{collector="flaky", instance="lab"}
        values: 1 0 0 1 0 0 1 0 0 1
      - series: faultlab_probe_up{probe="blind", instance="lab"}
        values: 1 0x10
      - series: faultlab_probe_up{probe="flaky", instance="lab"}
        values: 1 0 0 1 0 0 1 0 0 1
    alert_rule_test:
      - {alertname: FaultlabCollectorDead, eval_time: 2m}
      - alertname: FaultlabCollectorDead
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, collector: dead, instance: lab}
            exp_annotations:
              summary: Collector dead reads nothing
              description: "`faultlab status` on lab gives the cause."
      - alertname: FaultlabProbeBlind
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, probe: blind, instance: lab}
            exp_annotations:
              summary: Probe blind cannot tell whether the service is up
              description: This time counts as unknown, and an adaptive clock does not move on.

  - name: a stalled campaign, beside a healthy, a paused and a finished one
    interval: 30s
    input_series:
      - {series: 'faultlab_state{state="stalled", instance="stuck"}', values: 1x20}
      - {series: 'faultlab_watched_seconds_total{instance="stuck"}', values: 0 30 60x18}
      - {series: 'faultlab_state{state="running", instance="healthy"}', values: 1x20}
      - {series: 'faultlab_watched_seconds_total{instance="healthy"}', values: 0+30x20}
      - {series: 'faultlab_state{state="running", instance="paused"}', values: 0x20}
      - {series: 'faultlab_state{state="paused", instance="paused"}', values: 1x20}
      - {series: 'faultlab_watched_seconds_total{instance="paused"}', values: 60x20}
      - {series: 'faultlab_state{state="finished", instance="done"}', values: 1x20}
      - {series: 'faultlab_watched_seconds_total{instance="done"}', values: 60x20}
    alert_rule_test:
      - {alertname: FaultlabCampaignStalled, eval_time: 4m}
      - alertname: FaultlabCampaignStalled
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, state: stalled, instance: stuck}
            exp_annotations:
              summary: The run on stuck is stalled, and its journal stands still
              description: It has not been paused, and it has not ended.

  - name: a daemon that keeps failing, beside one that restarted once
    interval: 30s
    input_series:
      - {series: 'up{job="faultlab", instance="looping"}', values: 1 1 0 1 0 1 0 1 0 1 0 1 0}
      - {series: 'up{job="faultlab", instance="restarted"}', values: 1x6 0 1x5}
      - {series: 'up{job="other", instance="other"}', values: 0x12}
    alert_rule_test:
      - alertname: FaultlabDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: faultlab, instance: looping}
            exp_annotations:
              summary: faultlab on looping does not answer
              description: Leases lift its faults by themselves; `faultlab recover` verifies that.
