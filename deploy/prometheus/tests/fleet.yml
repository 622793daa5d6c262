# Results are rounded, since promtool compares them exactly.
rule_files: [../rules/fieldwatch-fleet.yml]
evaluation_interval: 1m

tests:
  # 4 failures a minute in 60.5 CPU seconds. The mean of the hosts' MTTFs would be 30.08 s.
  - name: hosts of very unequal exposure
    interval: 1m
    input_series:
      - { series: 'fieldwatch_failures_total{instance="busy", service="api", kind="crash"}', values: 100+1x60 }
      - { series: 'fieldwatch_cpu_seconds_total{instance="busy", service="api"}', values: 6000+60x60 }
      - { series: 'fieldwatch_failures_total{instance="idle", service="api", kind="crash"}', values: 100+2x60 }
      - { series: 'fieldwatch_failures_total{instance="idle", service="api", kind="hang"}', values: 100+1x60 }
      - { series: 'fieldwatch_cpu_seconds_total{instance="idle", service="api"}', values: 6000+0.5x60 }
      - { series: 'fieldwatch_duty_seconds_total{instance="busy", service="api"}', values: 6000+60x60 }
      - { series: 'fieldwatch_downtime_seconds_total{instance="busy", service="api"}', values: 6000x60 }
      - { series: 'fieldwatch_duty_seconds_total{instance="idle", service="api"}', values: 6000+20x60 }
      - { series: 'fieldwatch_downtime_seconds_total{instance="idle", service="api"}', values: 6000+20x60 }
    promql_expr_test:
      - expr: round(1000 * service:fieldwatch_mttf_seconds:ratio_rate1d)
        eval_time: 1h
        exp_samples: [{ labels: '{service="api", time_base="cpu"}', value: 15125 }]
      - expr: round(100 * service:fieldwatch_availability:ratio_rate1d)
        eval_time: 1h
        exp_samples: [{ labels: '{service="api"}', value: 75 }]

  - name: nothing to divide by gives no series, and does not spoil what follows
    interval: 1m
    input_series:
      - { series: 'fieldwatch_failures_total{instance="a", service="api", kind="crash"}', values: 100x20 101+1x40 }
      - { series: 'fieldwatch_cpu_seconds_total{instance="a", service="api"}', values: 900x20 906+6x40 }
      - { series: 'fieldwatch_uptime_seconds_total{instance="a", service="api"}', values: 6000+60x60 }
      - { series: 'fieldwatch_duty_seconds_total{instance="a", service="stopped"}', values: 0x60 }
      - { series: 'fieldwatch_downtime_seconds_total{instance="a", service="stopped"}', values: 0x60 }
    promql_expr_test:
      - expr: '{__name__=~".*:ratio_rate1d"}'
        eval_time: 20m
        exp_samples:
          - { labels: 'service:fieldwatch_failures_per_second:ratio_rate1d{service="api", time_base="uptime"}', value: 0 }
      - expr: round(service:fieldwatch_mttf_seconds:ratio_rate1d{time_base="cpu"})
        eval_time: 1h
        exp_samples: [{ labels: '{service="api", time_base="cpu"}', value: 6 }]

  - name: a counter reset makes no spike
    interval: 1m
    input_series:
      - { series: 'fieldwatch_failures_total{instance="a", service="api", kind="crash"}', values: 5000+1x29 1+1x30 }
      - { series: 'fieldwatch_uptime_seconds_total{instance="a", service="api"}', values: 9000000+60x29 60+60x30 }
    promql_expr_test:
      - expr: round(min_over_time(service:fieldwatch_mttf_seconds:ratio_rate1d[1h]))
        eval_time: 1h
        exp_samples: &one-a-minute [{ labels: '{service="api", time_base="uptime"}', value: 60 }]
      - expr: round(max_over_time(service:fieldwatch_mttf_seconds:ratio_rate1d[1h]))
        eval_time: 1h
        exp_samples: *one-a-minute

  - name: a restored backup and another host's database add no failures and no uptime
    interval: 1m
    input_series:
      - { series: 'fieldwatch_failures_total{instance="restored", service="api", kind="crash"}', values: 66x9 59x10 }
      - { series: 'fieldwatch_uptime_seconds_total{instance="restored", service="api"}', values: 900000+60x9 800000+60x10 }
      - { series: 'fieldwatch_failures_total{instance="older", service="api", kind="crash"}', values: 7x9 66x10 }
      - { series: 'fieldwatch_uptime_seconds_total{instance="older", service="api"}', values: 600+60x9 26000000+60x10 }
      - { series: 'fieldwatch_failures_total{instance="same-age", service="api", kind="crash"}', values: 7x9 66x10 }
      - { series: 'fieldwatch_uptime_seconds_total{instance="same-age", service="api"}', values: 600+60x20 }
      - { series: 'fieldwatch_record_created_timestamp_seconds{instance="same-age", service="api"}', values: 7x9 9x10 }
    promql_expr_test:
      - expr: max_over_time(service:fieldwatch_failures:rate5m[20m])
        eval_time: 20m
        exp_samples: [{ labels: '{service="api"}', value: 0 }]
      - expr: round(max_over_time(service:fieldwatch_exposure_seconds:rate5m[20m]))
        eval_time: 20m
        exp_samples: [{ labels: '{service="api", time_base="uptime"}', value: 3 }]

  - name: hosts and pods are pooled, but staging and production are kept apart
    interval: 1m
    input_series:
      - { series: 'fieldwatch_failures_total{env="prod", instance="a", pod="a", service="api", kind="crash"}', values: 9+1x20 }
      - { series: 'fieldwatch_uptime_seconds_total{env="prod", instance="a", pod="a", service="api"}', values: 900+60x20 }
      - { series: 'fieldwatch_failures_total{env="prod", instance="b", pod="b", service="api", kind="crash"}', values: 9x20 }
      - { series: 'fieldwatch_uptime_seconds_total{env="prod", instance="b", pod="b", service="api"}', values: 900+60x20 }
      - { series: 'fieldwatch_failures_total{env="staging", instance="a", service="api", kind="crash"}', values: 90+6x20 }
      - { series: 'fieldwatch_uptime_seconds_total{env="staging", instance="a", service="api"}', values: 900+60x20 }
    promql_expr_test:
      - expr: round(service:fieldwatch_mttf_seconds:ratio_rate1d)
        eval_time: 20m
        exp_samples:
          - { labels: '{env="prod", service="api", time_base="uptime"}', value: 120 }
          - { labels: '{env="staging", service="api", time_base="uptime"}', value: 10 }

  - name: the pooled analysis flags one service and not another, and then goes stale
    interval: 1m
    input_series:
      - { series: 'fieldwatch_fleet_degraded{service="api"}', values: 0 1x9 stale }
      - { series: 'fieldwatch_fleet_degraded{service="db"}', values: 0x10 stale }
      - { series: 'fieldwatch_fleet_release_verdict{service="api", release="2", previous="1", verdict="worse"}', values: _ 1x9 }
      - { series: 'fieldwatch_fleet_release_verdict{service="db", release="2", previous="1", verdict="undecided"}', values: 1x10 }
      - { series: 'fieldwatch_fleet_objective_verdict{service="api", verdict="missed"}', values: _ 1x9 }
      - { series: 'fieldwatch_fleet_objective_verdict{service="db", verdict="met"}', values: 1x10 }
      - { series: 'fieldwatch_fleet_stale{instance="a"}', values: 1 0x9 1x10 }
    alert_rule_test:
      - { alertname: FieldwatchFleetDegraded, eval_time: 0m, exp_alerts: [] }
      - alertname: FieldwatchFleetDegraded
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: warning, service: api }
            exp_annotations:
              summary: Over all its hosts, api fails more often than it used to
              description: "`fieldwatch fleet` says since when, and whether a few hosts are behind it."
              runbook: docs/how-to/alerts.md#fieldwatchfleetdegraded
      - { alertname: FieldwatchFleetReleaseRegression, eval_time: 0m, exp_alerts: [] }
      - alertname: FieldwatchFleetReleaseRegression
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: warning, service: api, release: "2", previous: "1" }
            exp_annotations:
              summary: Over all its hosts, release 2 of api fails more often than 1
              description: Halt the rollout. `fieldwatch fleet` compares the releases.
              runbook: docs/how-to/alerts.md#fieldwatchfleetreleaseregression
      - { alertname: FieldwatchFleetObjectiveMissed, eval_time: 5m, exp_alerts: [] }
      - alertname: FieldwatchFleetObjectiveMissed
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, service: api }
            exp_annotations:
              summary: Over all its hosts, api fails too often to meet its MTTF objective
              description: "`fieldwatch fleet` gives the estimate, and the hosts that stand out."
              runbook: docs/how-to/alerts.md#fieldwatchfleetobjectivemissed
      - { alertname: FieldwatchFleetStale, eval_time: 20m, exp_alerts: [] }
      - alertname: FieldwatchFleetStale
        eval_time: 21m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: The fleet analysis on a has no fresh results, so it can raise no alert
              description: Its log says why its queries fail.
              runbook: docs/how-to/alerts.md#fieldwatchfleetstale
