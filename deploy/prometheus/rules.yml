# A campaign breaks its service on purpose, so no rule here is about the service being down.
groups:
  - name: faultlab
    rules:
      - alert: FaultlabFaultPastLease
        # The margin is for the repair itself, which begins when the lease ends at the latest.
        expr: time() - faultlab_lease_end_timestamp_seconds > 60
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.component }} may still be down, although its lease has ended"
          description: Look at the host, and at `faultlab status` on {{ $labels.instance }}.

      - alert: FaultlabRepairFailed
        expr: increase(faultlab_repair_failures_total[30m]) > 0
        labels:
          severity: critical
        annotations:
          summary: A repair of {{ $labels.component }} could not be verified
          description: The log on {{ $labels.instance }} has the command that lifts the fault by hand.

      - alert: FaultlabCollectorDead
        expr: faultlab_collector_up == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: Collector {{ $labels.collector }} reads nothing
          description: "`faultlab status` on {{ $labels.instance }} gives the cause."

      - alert: FaultlabProbeBlind
        expr: faultlab_probe_up == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: Probe {{ $labels.probe }} cannot tell whether the service is up
          description: This time counts as unknown, and an adaptive clock does not move on.

      - alert: FaultlabCampaignStalled
        expr: >-
          faultlab_state{state=~"starting|running|stopping|stalled"} == 1
          unless on (job, instance) increase(faultlab_watched_seconds_total[2m]) > 0
        for: 3m
        labels:
          severity: warning
        annotations:
          summary: The run on {{ $labels.instance }} is {{ $labels.state }}, and its journal stands still
          description: It has not been paused, and it has not ended.

      - alert: FaultlabDown
        # An average, so that a daemon that fails again after every restart is caught too.
        expr: avg_over_time(up{job="faultlab"}[5m]) < 0.75
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: faultlab on {{ $labels.instance }} does not answer
          description: Leases lift its faults by themselves; `faultlab recover` verifies that.
