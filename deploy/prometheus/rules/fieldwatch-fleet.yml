# Each service over all its hosts.
groups:
  # What was observed: totals over totals, so that a host counts for as long as it ran. A ratio with nothing
  # to divide by is left out. No alert or dashboard needs these.
  #
  # The sums drop the labels that name a host. They keep all others, such as job, cluster and env, so that
  # staging and production stay apart. If your hosts differ in another label, add it to each `without`.
  - name: fieldwatch-fleet
    rules:
      # Hosts whose counters jumped because their database was replaced. The alerts have the same rule, but
      # their group is evaluated at another time, and a jump that got through once would stay for a day.
      - record: instance_service:fieldwatch_left_out_of_pool:info
        expr: |
          group without (kind) (
            changes(fieldwatch_record_created_timestamp_seconds[5m]) > 0
            or resets(fieldwatch_failures_total[5m]) > 0
            or resets(fieldwatch_uptime_seconds_total[5m]) > 0
            or increase(fieldwatch_uptime_seconds_total[5m]) > 300 + 3600
          )

      - record: service:fieldwatch_failures:rate5m
        expr: |
          sum without (instance, exported_instance, host, hostname, node, nodename, pod, kind) (
            rate(fieldwatch_failures_total[5m])
            unless ignoring (kind) instance_service:fieldwatch_left_out_of_pool:info
          )

      - record: service:fieldwatch_exposure_seconds:rate5m
        expr: |
          sum without (instance, exported_instance, host, hostname, node, nodename, pod) (
            rate(fieldwatch_uptime_seconds_total[5m])
            unless instance_service:fieldwatch_left_out_of_pool:info
          )
        labels:
          time_base: uptime

      - record: service:fieldwatch_exposure_seconds:rate5m
        expr: |
          sum without (instance, exported_instance, host, hostname, node, nodename, pod) (
            rate(fieldwatch_cpu_seconds_total[5m])
            unless instance_service:fieldwatch_left_out_of_pool:info
          )
        labels:
          time_base: cpu

      - record: service:fieldwatch_duty_seconds:rate5m
        expr: |
          sum without (instance, exported_instance, host, hostname, node, nodename, pod) (
            rate(fieldwatch_duty_seconds_total[5m])
            unless instance_service:fieldwatch_left_out_of_pool:info
          )

      - record: service:fieldwatch_downtime_seconds:rate5m
        expr: |
          sum without (instance, exported_instance, host, hostname, node, nodename, pod) (
            rate(fieldwatch_downtime_seconds_total[5m])
            unless instance_service:fieldwatch_left_out_of_pool:info
          )

      # A day is summed from the pooled rates above, so its cost does not grow with the fleet.
      - record: service:fieldwatch_failures_per_second:ratio_rate1d
        expr: |
          sum_over_time(service:fieldwatch_failures:rate5m[1d])
          / ignoring (time_base) group_right ()
          (sum_over_time(service:fieldwatch_exposure_seconds:rate5m[1d]) > 0)

      - record: service:fieldwatch_mttf_seconds:ratio_rate1d
        expr: 1 / (service:fieldwatch_failures_per_second:ratio_rate1d > 0)

      - record: service:fieldwatch_availability:ratio_rate1d
        expr: |
          clamp_min(
            1 - sum_over_time(service:fieldwatch_downtime_seconds:rate5m[1d])
              / (sum_over_time(service:fieldwatch_duty_seconds:rate5m[1d]) > 0),
            0
          )

  # Silent unless Prometheus scrapes `fieldwatch fleet --listen`.
  - name: fieldwatch-fleet-alerts
    rules:
      - alert: FieldwatchFleetDegraded
        expr: fieldwatch_fleet_degraded == 1
        keep_firing_for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Over all its hosts, {{ $labels.service }} fails more often than it used to"
          description: "`fieldwatch fleet` says since when, and whether a few hosts are behind it."
          runbook: docs/how-to/alerts.md#fieldwatchfleetdegraded

      - alert: FieldwatchFleetReleaseRegression
        expr: group without (verdict) (fieldwatch_fleet_release_verdict{verdict="worse"})
        keep_firing_for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            Over all its hosts, release {{ $labels.release }} of {{ $labels.service }} fails more often
            than {{ or $labels.previous "what ran before" }}
          description: "Halt the rollout. `fieldwatch fleet` compares the releases."
          runbook: docs/how-to/alerts.md#fieldwatchfleetreleaseregression

      - alert: FieldwatchFleetObjectiveMissed
        expr: |
          group without (verdict) (last_over_time(fieldwatch_fleet_objective_verdict{verdict="missed"}[5m]))
          unless ignoring (verdict) fieldwatch_fleet_objective_verdict{verdict!="missed"}
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Over all its hosts, {{ $labels.service }} fails too often to meet its MTTF objective"
          description: "`fieldwatch fleet` gives the estimate, and the hosts that stand out."
          runbook: docs/how-to/alerts.md#fieldwatchfleetobjectivemissed

      - alert: FieldwatchFleetStale
        expr: last_over_time(fieldwatch_fleet_stale[5m]) == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The fleet analysis on {{ $labels.instance }} has no fresh results, so it can raise no alert"
          description: "Its log says why its queries fail."
          runbook: docs/how-to/alerts.md#fieldwatchfleetstale
