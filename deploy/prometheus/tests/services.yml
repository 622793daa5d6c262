# promtool test rules deploy/prometheus/tests/*.yml
# A check lists every alert of its name, so the other series of a case are those that must not fire.
rule_files: [../rules/fieldwatch-alerts.yml]
evaluation_interval: 1m

tests:
  - name: down from the first scrape, unlike a planned stop, a quick restart or an unknown state
    interval: 1m
    input_series:
      - { series: 'fieldwatch_service_up{instance="a", team="web", service="api"}', values: 0x9 1x10 }
      - { series: 'fieldwatch_service_wanted{instance="a", team="web", service="api"}', values: 1x20 }
      - { series: 'fieldwatch_service_up{instance="b", service="api"}', values: 1 0x19 }
      - { series: 'fieldwatch_service_wanted{instance="b", service="api"}', values: 1 0x19 }
      - { series: 'fieldwatch_service_up{instance="a", service="quick"}', values: 1 0 1 0 0 1x15 }
      - { series: 'fieldwatch_service_up{instance="a", service="lost"}', values: 0x20 }
      - { series: 'fieldwatch_service_state{instance="a", service="lost", state="unknown"}', values: 1x20 }
    alert_rule_test:
      - { alertname: FieldwatchServiceDown, eval_time: 1m, exp_alerts: [] }
      - alertname: FieldwatchServiceDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a, team: web, service: api }
            exp_annotations:
              summary: api is down on a, and nobody stopped it
              description: On the host, `fieldwatch status api` shows its state and last failure.
              runbook: docs/how-to/alerts.md#fieldwatchservicedown
      - { alertname: FieldwatchServiceDown, eval_time: 16m, exp_alerts: [] }

  - name: given up, until an operator starts it
    interval: 1m
    input_series:
      - { series: 'fieldwatch_service_state{instance="a", service="api", state="backoff"}', values: 1 1 stale }
      - { series: 'fieldwatch_service_state{instance="a", service="api", state="gave-up"}', values: _ _ 1x3 stale }
      - { series: 'fieldwatch_service_state{instance="a", service="batch", state="finished"}', values: 1x20 }
    alert_rule_test:
      - { alertname: FieldwatchServiceGivenUp, eval_time: 1m, exp_alerts: [] }
      - alertname: FieldwatchServiceGivenUp
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a, service: api }
            exp_annotations:
              summary: api on a kept failing and is no longer restarted
              description: It stays down until you fix the cause and run `fieldwatch start api`.
              runbook: docs/how-to/alerts.md#fieldwatchservicegivenup
      - { alertname: FieldwatchServiceGivenUp, eval_time: 12m, exp_alerts: [] }

  - name: a loop of short runs, unlike a healed burst, logged errors, clean exits or a counter reset
    interval: 1m
    input_series:
      - { series: 'fieldwatch_failures_total{instance="a", service="api", kind="start"}', values: 0x10 2+2x5 12x20 }
      - { series: 'fieldwatch_failures_total{instance="a", service="burst", kind="crash"}', values: 0x8 8x30 }
      - { series: 'fieldwatch_failures_total{instance="a", service="noisy", kind="error"}', values: 0+5x40 }
      - { series: 'fieldwatch_failures_total{instance="a", service="job", kind="crash"}', values: 0x10 1x30 }
      - { series: 'fieldwatch_short_runs{instance="a", service="job"}', values: 0+9x40 }
      - { series: 'fieldwatch_failures_total{instance="a", service="reset", kind="crash"}', values: 900x8 0x30 }
      - { series: 'fieldwatch_failures_total{instance="a", service="left", kind="crash"}', values: 0x8 9x30 }
      - { series: 'fieldwatch_short_runs{instance="a", service="left"}', values: 0x8 9x30 }
      - { series: 'fieldwatch_service_state{instance="a", service="left", state="gave-up"}', values: _x9 1x30 }
    alert_rule_test:
      - { alertname: FieldwatchCrashLoop, eval_time: 12m, exp_alerts: [] }
      - alertname: FieldwatchCrashLoop
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a, service: api }
            exp_annotations:
              summary: "api on a keeps failing: about 12 times in 10 minutes"
              description: On the host, `fieldwatch failures api` shows how each run ended.
              runbook: docs/how-to/alerts.md#fieldwatchcrashloop
      - { alertname: FieldwatchCrashLoop, eval_time: 27m, exp_alerts: [] }

  - name: a slow loop of hangs whose runs count as stable, unlike a failure every five minutes
    interval: 1m
    input_series:
      - { series: 'fieldwatch_failures_total{instance="a", service="api", kind="hang"}', values: 0+1x20 }
      - { series: 'fieldwatch_short_runs{instance="a", service="api"}', values: 0x20 }
      - { series: 'fieldwatch_failures_total{instance="a", service="db", kind="oom"}', values: 0x4 1x4 2x4 3x4 4 }
    promql_expr_test:
      - expr: count by (alertname, service) (count_over_time(ALERTS{alertstate="firing", service!=""}[20m]))
        eval_time: 20m
        exp_samples: [{ labels: '{alertname="FieldwatchCrashLoop", service="api"}', value: 1 }]

  - name: a crash every three minutes warns and does not page, unlike a loop that was cured
    interval: 1m
    input_series:
      - series: 'fieldwatch_failures_total{instance="a", service="api", kind="crash"}'
        values: 0x2 1x2 2x2 3x2 4x2 5x2 6x2 7x2 8x2 9x2 10x2 11x2 12x2 13x2 14x2 15x2 16x2 17x2 18x2 19x2 20x2
      - { series: 'fieldwatch_failures_total{instance="a", service="cured", kind="crash"}', values: 0x9 5+5x9 50x50 }
    alert_rule_test:
      - { alertname: FieldwatchFrequentFailures, eval_time: 30m, exp_alerts: [] }
      - alertname: FieldwatchFrequentFailures
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, service: api }
            exp_annotations:
              summary: api on a has failed 20 times in an hour
              description: Each restart cures it for a short time only. See `fieldwatch failures api`.
              runbook: docs/how-to/alerts.md#fieldwatchfrequentfailures
    promql_expr_test:
      - expr: group by (alertname, service) (count_over_time(ALERTS{service!=""}[1h]))
        eval_time: 1h
        exp_samples:
          - { labels: '{alertname="FieldwatchFrequentFailures", service="api"}', value: 1 }
          - { labels: '{alertname="FieldwatchCrashLoop", service="cured"}', value: 1 }

  - name: workers that keep crashing warn and never page, unlike many that die at once
    interval: 1m
    input_series:
      - { series: 'fieldwatch_failures_total{instance="a", service="api", kind="worker"}', values: 0+3x10 }
      - { series: 'fieldwatch_failures_total{instance="a", service="api", kind="crash"}', values: 0x10 }
      - { series: 'fieldwatch_failures_total{instance="a", service="db", kind="worker"}', values: 0 16x9 }
    alert_rule_test:
      - { alertname: FieldwatchWorkersCrashing, eval_time: 4m, exp_alerts: [] }
      - alertname: FieldwatchWorkersCrashing
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, service: api }
            exp_annotations:
              summary: Workers of api on a crashed 10 times in 30 minutes
              description: The service is up, but their work is lost. See `fieldwatch failures api`.
              runbook: docs/how-to/alerts.md#fieldwatchworkerscrashing
      - { alertname: FieldwatchCrashLoop, eval_time: 10m, exp_alerts: [] }

  - name: a forced stop, unlike one during maintenance or one in a replaced database
    interval: 1m
    input_series:
      - { series: 'fieldwatch_forced_stops_total{instance="a", service="redis"}', values: 0 0 1x5 }
      - { series: 'fieldwatch_service_wanted{instance="a", service="redis"}', values: 1 1 0x5 }
      - { series: 'fieldwatch_forced_stops_total{instance="a", service="db"}', values: 0 0 1x5 }
      - { series: 'fieldwatch_service_maintenance{instance="a", service="db"}', values: 0 1 1 0x4 }
      - { series: 'fieldwatch_forced_stops_total{instance="b", service="redis"}', values: 0 0 4x5 }
      - { series: 'fieldwatch_record_created_timestamp_seconds{instance="b", service="redis"}', values: 7 7 9x5 }
    alert_rule_test:
      - { alertname: FieldwatchForcedStop, eval_time: 1m, exp_alerts: [] }
      - alertname: FieldwatchForcedStop
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, service: redis }
            exp_annotations:
              summary: redis on a did not stop in time, and was killed
              description: It may have lost work or data. Check its `restart.stop_timeout` and `restart.stop_signal`.
              runbook: docs/how-to/alerts.md#fieldwatchforcedstop

  - name: degraded through a missed scrape, and not after the first failure ever
    interval: 1m
    input_series:
      - { series: 'fieldwatch_degraded{instance="a", service="api"}', values: 0 1 1 stale 1 0 }
      - { series: 'fieldwatch_degradation_ratio{instance="a", service="api"}', values: _ 12.34 12.34 stale }
      - { series: 'fieldwatch_degraded{instance="a", service="db"}', values: 0x5 }
      - { series: 'fieldwatch_failures_total{instance="a", service="db", kind="crash"}', values: 0 1x4 }
    alert_rule_test:
      - { alertname: FieldwatchReliabilityDegraded, eval_time: 0m, exp_alerts: [] }
      - alertname: FieldwatchReliabilityDegraded
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, service: api }
            exp_annotations:
              summary: "api on a fails more often than it used to: roughly 12.3 times as often"
              description: Look for what changed. `fieldwatch status api` says since when.
              runbook: docs/how-to/alerts.md#fieldwatchreliabilitydegraded
      - alertname: FieldwatchReliabilityDegraded
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, service: api }
            exp_annotations:
              summary: api on a fails more often than it used to
              description: Look for what changed. `fieldwatch status api` says since when.
              runbook: docs/how-to/alerts.md#fieldwatchreliabilitydegraded
      - { alertname: FieldwatchReliabilityDegraded, eval_time: 5m, exp_alerts: [] }

  - name: a worse release, through a missed scrape and until the rollback
    interval: 1m
    input_series:
      - { series: 'fieldwatch_service_up{instance="a", service="api"}', values: 1 1 1 stale 1 1 stale 1 }
      - series: 'fieldwatch_release_verdict{instance="a", service="api", release="2", previous="1", verdict="undecided"}'
        values: 1 stale
      - series: 'fieldwatch_release_verdict{instance="a", service="api", release="2", previous="1", verdict="worse"}'
        values: _ 1 1 stale 1 stale
      - series: 'fieldwatch_release_rate_lower_ratio{instance="a", service="api", release="2", previous="1"}'
        values: 0.5 3.21 3.21 stale
      - series: 'fieldwatch_release_verdict{instance="a", service="db", release="8", previous="7", verdict="better"}'
        values: 1x5
    alert_rule_test:
      - { alertname: FieldwatchReleaseRegression, eval_time: 0m, exp_alerts: [] }
      - alertname: FieldwatchReleaseRegression
        eval_time: 1m
        exp_alerts:
          - exp_labels: &release { severity: warning, instance: a, service: api, release: "2", previous: "1" }
            exp_annotations:
              summary: "Release 2 of api on a fails more often than 1: at least 3.2 times as often"
              description: Consider a rollback. `fieldwatch failures api` shows what is new.
              runbook: docs/how-to/alerts.md#fieldwatchreleaseregression
      - alertname: FieldwatchReleaseRegression
        eval_time: 3m
        exp_alerts:
          - exp_labels: *release
            exp_annotations:
              summary: Release 2 of api on a fails more often than 1
              description: Consider a rollback. `fieldwatch failures api` shows what is new.
              runbook: docs/how-to/alerts.md#fieldwatchreleaseregression
      - { alertname: FieldwatchReleaseRegression, eval_time: 5m, exp_alerts: [] }
      # A scrape that is missed after the rollback does not bring it back.
      - { alertname: FieldwatchReleaseRegression, eval_time: 6m, exp_alerts: [] }

  - name: a worse release after one without a name
    interval: 1m
    input_series:
      - { series: 'fieldwatch_release_verdict{instance="a", service="api", release="2", verdict="worse"}', values: 1 }
    alert_rule_test:
      - alertname: FieldwatchReleaseRegression
        eval_time: 0m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, service: api, release: "2" }
            exp_annotations:
              summary: Release 2 of api on a fails more often than what ran before
              description: Consider a rollback. `fieldwatch failures api` shows what is new.
              runbook: docs/how-to/alerts.md#fieldwatchreleaseregression

  - name: an objective that is missed, unlike one that is met or undecided
    interval: 1m
    input_series:
      - { series: 'fieldwatch_objective_verdict{instance="a", service="api", verdict="missed"}', values: 1x10 }
      - { series: 'fieldwatch_objective_verdict{instance="a", service="db", verdict="met"}', values: 1x10 }
      - { series: 'fieldwatch_objective_verdict{instance="a", service="new", verdict="undecided"}', values: 1x10 }
    alert_rule_test:
      - { alertname: FieldwatchObjectiveMissed, eval_time: 4m, exp_alerts: [] }
      - alertname: FieldwatchObjectiveMissed
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, service: api }
            exp_annotations:
              summary: api on a fails too often to meet its MTTF objective
              description: Its estimated MTTF is below the objective. See `fieldwatch status api`.
              runbook: docs/how-to/alerts.md#fieldwatchobjectivemissed

  - name: restarts do not help, while the service still fails
    interval: 1m
    input_series:
      - { series: 'fieldwatch_restarts_help{instance="a", service="api"}', values: 0x80 }
      - { series: 'fieldwatch_failures_total{instance="a", service="api", kind="crash"}', values: 20 21x80 }
      - { series: 'fieldwatch_restarts_help{instance="a", service="db"}', values: 1x80 }
      - { series: 'fieldwatch_failures_total{instance="a", service="db", kind="crash"}', values: 20 21x80 }
    alert_rule_test:
      - alertname: FieldwatchRestartsNotHelping
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, service: api }
            exp_annotations:
              summary: "Restarts do not cure api on a: it soon fails again"
              description: The cause outlives the process. Check its settings, its data, the disk and what it depends on.
              runbook: docs/how-to/alerts.md#fieldwatchrestartsnothelping
      - { alertname: FieldwatchRestartsNotHelping, eval_time: 75m, exp_alerts: [] }

  - name: a verdict on restarts that a rollback withdrew raises nothing afterwards
    interval: 1m
    input_series:
      - { series: 'fieldwatch_service_wanted{instance="a", service="api"}', values: 1x10 }
      - { series: 'fieldwatch_restarts_help{instance="a", service="api"}', values: _ 0 0 0 stale }
      - { series: 'fieldwatch_failures_total{instance="a", service="api", kind="crash"}', values: 20 28x9 }
    alert_rule_test:
      - { alertname: FieldwatchRestartsNotHelping, eval_time: 6m, exp_alerts: [] }
      - { alertname: FieldwatchRestartsNotHelping, eval_time: 7m, exp_alerts: [] }

  - name: a collector that fails for long, unlike a log that is missing briefly
    interval: 1m
    input_series:
      - { series: 'fieldwatch_collector_success{instance="a", service="api", collector="logs"}', values: 0x12 }
      - { series: 'fieldwatch_collector_success{instance="a", service="db", collector="logs"}', values: 0 0 1x10 }
    alert_rule_test:
      - { alertname: FieldwatchCollectorFailing, eval_time: 9m, exp_alerts: [] }
      - alertname: FieldwatchCollectorFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, service: api, collector: logs }
            exp_annotations:
              summary: "Failures of api on a may go unseen: its logs collector does not work"
              description: On the host, `fieldwatch status api` gives the reason.
              runbook: docs/how-to/alerts.md#fieldwatchcollectorfailing

  - name: a service that an operator stopped raises nothing, however bad its record
    interval: 1m
    input_series:
      - { series: 'fieldwatch_service_wanted{instance="a", service="api"}', values: 0x10 stale 0x10 }
      - { series: 'fieldwatch_service_up{instance="a", service="api"}', values: 0x10 stale 0x10 }
      - { series: 'fieldwatch_failures_total{instance="a", service="api", kind="crash"}', values: 0 30x20 }
      - { series: 'fieldwatch_short_runs{instance="a", service="api"}', values: 30x20 }
      - { series: 'fieldwatch_degraded{instance="a", service="api"}', values: 1x10 stale 1x10 }
      - { series: 'fieldwatch_restarts_help{instance="a", service="api"}', values: 0x20 }
      - { series: 'fieldwatch_collector_success{instance="a", service="api", collector="process"}', values: 0x20 }
      - { series: 'fieldwatch_objective_verdict{instance="a", service="api", verdict="missed"}', values: 1x20 }
      - series: 'fieldwatch_release_verdict{instance="a", service="api", release="2", previous="1", verdict="worse"}'
        values: 1x10 stale 1x10
    promql_expr_test:
      - { expr: 'count_over_time(ALERTS{service="api"}[1h])', eval_time: 20m, exp_samples: [] }
