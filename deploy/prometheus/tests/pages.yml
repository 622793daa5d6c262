# When pages begin and end, at the usual scrape interval. Each case has two checks, which list every page:
# the second at which it began, and the last second at which it fired.
rule_files: [../rules/fieldwatch-alerts.yml]
evaluation_interval: 15s

tests:
  - name: a service runs but is not ready until minute 8, on either release, unlike one that starts in four
    interval: 15s
    input_series:
      - { series: 'fieldwatch_service_up{service="new"}', values: 1x40 }
      - { series: 'fieldwatch_service_ready{service="new"}', values: 0x31 1x8 }
      - { series: 'fieldwatch_service_up{service="old"}', values: 1x40 }
      - { series: 'fieldwatch_service_state{service="old", state="starting"}', values: 1x31 stale }
      - { series: 'fieldwatch_service_up{service="slow"}', values: 1x40 }
      - { series: 'fieldwatch_service_ready{service="slow"}', values: 0x15 1x24 }
    promql_expr_test:
      - expr: min by (alertname, service) (min_over_time(timestamp(ALERTS{severity="critical", alertstate="firing"})[10m:15s]))
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="FieldwatchServiceDown", service="new"}', value: 300 }
          - { labels: '{alertname="FieldwatchServiceDown", service="old"}', value: 300 }
      - expr: max by (alertname, service) (max_over_time(timestamp(ALERTS{severity="critical", alertstate="firing"})[10m:15s]))
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="FieldwatchServiceDown", service="new"}', value: 465 }
          - { labels: '{alertname="FieldwatchServiceDown", service="old"}', value: 465 }

  - name: every fourth scrape fails, before and after the cure at minute 7
    interval: 15s
    input_series:
      - series: 'fieldwatch_service_up{service="api"}'
        values: 0x2 stale 0x2 stale 0x2 stale 0x2 stale 0x2 stale 0x2 stale 0x2 stale 1x2 stale 1x2 stale 1x2 stale
      - series: 'fieldwatch_service_state{service="db", state="gave-up"}'
        values: 1x2 stale 1x2 stale 1x2 stale 1x2 stale 1x2 stale 1x2 stale 1x2 stale
      - { series: 'fieldwatch_service_state{service="db", state="running"}', values: _x28 1x2 stale 1x2 stale 1x2 stale }
      - series: 'fieldwatch_agent_database_success{instance="a"}'
        values: 0x2 stale 0x2 stale 0x2 stale 0x2 stale 0x2 stale 0x2 stale 0x2 stale 1x2 stale 1x2 stale 1x2 stale
    promql_expr_test:
      - expr: min by (alertname, service) (min_over_time(timestamp(ALERTS{severity="critical", alertstate="firing"})[10m:15s]))
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="FieldwatchServiceDown", service="api"}', value: 120 }
          - { labels: '{alertname="FieldwatchServiceGivenUp", service="db"}', value: 0 }
          - { labels: '{alertname="FieldwatchDatabaseFailing"}', value: 300 }
      - expr: max by (alertname, service) (max_over_time(timestamp(ALERTS{severity="critical", alertstate="firing"})[10m:15s]))
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="FieldwatchServiceDown", service="api"}', value: 405 }
          - { labels: '{alertname="FieldwatchServiceGivenUp", service="db"}', value: 405 }
          - { labels: '{alertname="FieldwatchDatabaseFailing"}', value: 405 }
      # It fires at every evaluation in between.
      - expr: sum(count_over_time(ALERTS{alertname="FieldwatchServiceDown"}[10m]))
        eval_time: 10m
        exp_samples: [{ labels: '{}', value: 20 }]

  - name: a crash every 12 s from minute 1 until a rollback at minute 5, unlike a loop of under two minutes
    interval: 15s
    input_series:
      - series: 'fieldwatch_failures_total{service="api", kind="crash"}'
        values: 0x3 0 1 2 3 5 6 7 8 10 11 12 13 15 16 17 18 20 20x20
      - { series: 'fieldwatch_failures_total{service="brief", kind="crash"}', values: 0x3 2+2x7 16x30 }
    promql_expr_test:
      - expr: min by (alertname, service) (min_over_time(timestamp(ALERTS{severity="critical", alertstate="firing"})[10m:15s]))
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="FieldwatchCrashLoop", service="api"}', value: 225 }
      - expr: max by (alertname, service) (max_over_time(timestamp(ALERTS{severity="critical", alertstate="firing"})[10m:15s]))
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="FieldwatchCrashLoop", service="api"}', value: 480 }

  - name: one bad sample before a long gap in the scrapes pages nobody, unlike an outage that began earlier
    interval: 15s
    input_series:
      - { series: 'fieldwatch_service_up{service="restarting"}', values: 1x11 0 stale _x15 1x10 }
      - { series: 'fieldwatch_service_up{service="down"}', values: 0x12 stale _x15 1x10 }
    promql_expr_test:
      - expr: min by (alertname, service) (min_over_time(timestamp(ALERTS{severity="critical", alertstate="firing"})[10m:15s]))
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="FieldwatchServiceDown", service="down"}', value: 120 }
      - expr: max by (alertname, service) (max_over_time(timestamp(ALERTS{severity="critical", alertstate="firing"})[10m:15s]))
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="FieldwatchServiceDown", service="down"}', value: 420 }

  - name: a dependency is down from minute 1 to 7, and its dependant needs another minute to recover
    interval: 15s
    input_series:
      - { series: 'fieldwatch_service_up{service="db"}', values: 1x3 0x23 1x12 }
      - { series: 'fieldwatch_service_up{service="api"}', values: 1x3 0x27 1x8 }
      - { series: 'fieldwatch_service_dependency_down{service="api"}', values: 0x3 1x23 0x12 }
      - { series: 'fieldwatch_downtime_seconds_total{service="api"}', values: 0x3 0+15x28 420x8 }
      - { series: 'fieldwatch_objective_availability_ratio{service="api"}', values: 0.999x40 }
    promql_expr_test:
      - expr: min by (alertname, service) (min_over_time(timestamp(ALERTS{severity="critical", alertstate="firing"})[10m:15s]))
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="FieldwatchServiceDown", service="db"}', value: 180 }
      - expr: max by (alertname, service) (max_over_time(timestamp(ALERTS{severity="critical", alertstate="firing"})[10m:15s]))
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="FieldwatchServiceDown", service="db"}', value: 405 }

  - name: maintenance from minute 3 to 6 ends a page, and the wait begins again if the service is still down
    interval: 15s
    input_series:
      - { series: 'fieldwatch_service_up{service="api"}', values: 0x40 }
      - { series: 'fieldwatch_service_maintenance{service="api"}', values: 0x11 1x11 0x16 }
    promql_expr_test:
      - expr: min by (alertname, service) (min_over_time(timestamp(ALERTS{severity="critical", alertstate="firing"})[7m:15s]))
        eval_time: 7m
        exp_samples:
          - { labels: '{alertname="FieldwatchServiceDown", service="api"}', value: 120 }
      - expr: max by (alertname, service) (max_over_time(timestamp(ALERTS{severity="critical", alertstate="firing"})[7m:15s]))
        eval_time: 7m
        exp_samples:
          - { labels: '{alertname="FieldwatchServiceDown", service="api"}', value: 165 }
      - expr: group by (service) (ALERTS{severity="critical"})
        eval_time: 8m
        exp_samples: [{ labels: '{service="api"}', value: 1 }]

  - name: a database with more failures replaces that of a service that fails now and then, unlike a real loop
    interval: 15s
    input_series:
      - { series: 'fieldwatch_failures_total{service="swapped", kind="crash"}', values: 7x3 66x9 67x3 68x22 }
      - { series: 'fieldwatch_record_created_timestamp_seconds{service="swapped"}', values: 7x3 9x36 }
      - { series: 'fieldwatch_failures_total{service="real", kind="crash"}', values: 7x3 66x9 67x3 68x22 }
    promql_expr_test:
      - expr: min by (alertname, service) (min_over_time(timestamp(ALERTS{severity="critical", alertstate="firing"})[10m:15s]))
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="FieldwatchCrashLoop", service="real"}', value: 210 }
      - expr: max by (alertname, service) (max_over_time(timestamp(ALERTS{severity="critical", alertstate="firing"})[10m:15s]))
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="FieldwatchCrashLoop", service="real"}', value: 450 }

  - name: the error budget burns in an outage from minute 1 to 5, and both pages end with it
    interval: 15s
    input_series:
      - { series: 'fieldwatch_service_up{service="api"}', values: 1x3 0x15 1x20 }
      - { series: 'fieldwatch_downtime_seconds_total{service="api"}', values: 0x11 120x7 240x20 }
      - { series: 'fieldwatch_objective_availability_ratio{service="api"}', values: 0.999x40 }
    promql_expr_test:
      - expr: min by (alertname, service) (min_over_time(timestamp(ALERTS{severity="critical", alertstate="firing"})[10m:15s]))
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="FieldwatchServiceDown", service="api"}', value: 180 }
          - { labels: '{alertname="FieldwatchErrorBudgetBurnFast", service="api"}', value: 180 }
      - expr: max by (alertname, service) (max_over_time(timestamp(ALERTS{severity="critical", alertstate="firing"})[10m:15s]))
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="FieldwatchServiceDown", service="api"}', value: 285 }
          - { labels: '{alertname="FieldwatchErrorBudgetBurnFast", service="api"}', value: 285 }
