# The burn-rate alerts of an availability objective.
rule_files: [../rules/fieldwatch-alerts.yml]
evaluation_interval: 1m

tests:
  - name: 10 s of downtime after each of ten crashes, with a strict objective, a loose one and none
    interval: 1m
    input_series:
      - { series: 'fieldwatch_failures_total{instance="a", service="api", kind="crash"}', values: &crashes 0x2 1x2 2x2 3x2 4x2 5x2 6x2 7x2 8x2 9x2 10x20 }
      - { series: 'fieldwatch_downtime_seconds_total{instance="a", service="api"}', values: &downtime 0x2 10x2 20x2 30x2 40x2 50x2 60x2 70x2 80x2 90x2 100x20 }
      - { series: 'fieldwatch_objective_availability_ratio{instance="a", service="api"}', values: 0.999x50 }
      - { series: 'fieldwatch_failures_total{instance="a", service="loose", kind="crash"}', values: *crashes }
      - { series: 'fieldwatch_downtime_seconds_total{instance="a", service="loose"}', values: *downtime }
      - { series: 'fieldwatch_objective_availability_ratio{instance="a", service="loose"}', values: 0.99x50 }
      - { series: 'fieldwatch_failures_total{instance="a", service="none", kind="crash"}', values: *crashes }
      - { series: 'fieldwatch_downtime_seconds_total{instance="a", service="none"}', values: *downtime }
    alert_rule_test:
      # 2% of the budget is 52 s, which the sixth crash passes.
      - { alertname: FieldwatchErrorBudgetBurnFast, eval_time: 17m, exp_alerts: [] }
      - alertname: FieldwatchErrorBudgetBurnFast
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a, service: api }
            exp_annotations:
              summary: api on a is down 17 times as much as its availability objective allows
              description: At this rate, a month's error budget lasts days. See `fieldwatch failures api`.
              runbook: docs/how-to/alerts.md#fieldwatcherrorbudgetburnfast
      - { alertname: FieldwatchErrorBudgetBurnFast, eval_time: 36m, exp_alerts: [] }

  - name: a long start that is over pages nobody, but takes a tenth of the budget, unlike a replaced database
    interval: 1m
    input_series:
      - { series: 'fieldwatch_service_up{instance="a", service="api"}', values: 1x10 }
      - { series: 'fieldwatch_downtime_seconds_total{instance="a", service="api"}', values: 0x4 280x5 }
      - { series: 'fieldwatch_objective_availability_ratio{instance="a", service="api"}', values: 0.999x10 }
      - { series: 'fieldwatch_downtime_seconds_total{instance="b", service="api"}', values: 0x4 9000x5 }
      - { series: 'fieldwatch_record_created_timestamp_seconds{instance="b", service="api"}', values: 7x4 9x5 }
      - { series: 'fieldwatch_objective_availability_ratio{instance="b", service="api"}', values: 0.999x10 }
    alert_rule_test:
      - { alertname: FieldwatchErrorBudgetBurnSlow, eval_time: 4m, exp_alerts: [] }
      - { alertname: FieldwatchErrorBudgetBurnFast, eval_time: 5m, exp_alerts: [] }
      - alertname: FieldwatchErrorBudgetBurnSlow
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, service: api }
            exp_annotations:
              summary: api on a is down 3.2 times as much as its availability objective allows
              description: At this rate, it misses the objective for the month. See `fieldwatch failures api`.
              runbook: docs/how-to/alerts.md#fieldwatcherrorbudgetburnslow
