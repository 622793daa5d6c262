# Problems of a daemon that still answers. In each case, host a must raise the alert and host b must not.
rule_files: [../rules/fieldwatch-alerts.yml]
evaluation_interval: 1m

tests:
  - name: the sampler stalls, unlike one that is set to be slow
    interval: 1m
    input_series:
      - { series: 'fieldwatch_agent_sample_age_seconds{instance="a"}', values: 0+60x10 }
      - { series: 'fieldwatch_agent_sample_interval_seconds{instance="a"}', values: 5x10 }
      - { series: 'fieldwatch_agent_sample_age_seconds{instance="b"}', values: 0+60x10 }
      - { series: 'fieldwatch_agent_sample_interval_seconds{instance="b"}', values: 900x10 }
    alert_rule_test:
      - { alertname: FieldwatchSamplesStale, eval_time: 3m, exp_alerts: [] }
      - alertname: FieldwatchSamplesStale
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              summary: fieldwatch on a answers, but has not sampled all its services for 5m 0s
              description: It may miss failures and restart nothing. Read `journalctl -u fieldwatch`.
              runbook: docs/how-to/alerts.md#fieldwatchsamplesstale
      - { alertname: FieldwatchAgentAbsent, eval_time: 10m, exp_alerts: [] }

  - name: the fitter stalls, unlike one that misses a turn
    interval: 1m
    input_series:
      - { series: 'fieldwatch_agent_refit_age_seconds{instance="a"}', values: 0+60x60 }
      - { series: 'fieldwatch_agent_refit_interval_seconds{instance="a"}', values: 900x60 }
      - { series: 'fieldwatch_agent_sample_age_seconds{instance="a"}', values: 1+0.01x60 }
      - { series: 'fieldwatch_agent_sample_interval_seconds{instance="a"}', values: 5x60 }
      - { series: 'fieldwatch_agent_refit_age_seconds{instance="b"}', values: 0+60x29 0+60x30 }
      - { series: 'fieldwatch_agent_refit_interval_seconds{instance="b"}', values: 900x60 }
    alert_rule_test:
      - { alertname: FieldwatchFitStale, eval_time: 55m, exp_alerts: [] }
      - alertname: FieldwatchFitStale
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: fieldwatch on a has not renewed its estimates for 1h 0m 0s
              description: Restarts still work, but a degradation would go unnoticed. `fieldwatch status` gives the reason.
              runbook: docs/how-to/alerts.md#fieldwatchfitstale
      - { alertname: FieldwatchSamplesStale, eval_time: 1h, exp_alerts: [] }
      - { alertname: FieldwatchAgentAbsent, eval_time: 1h, exp_alerts: [] }

  - name: refits keep failing, unlike one that succeeds when it is tried again
    interval: 1m
    input_series:
      - { series: 'fieldwatch_agent_refit_age_seconds{instance="a"}', values: 0+60x30 }
      - { series: 'fieldwatch_agent_refit_interval_seconds{instance="a"}', values: 21600x30 }
      - { series: 'fieldwatch_agent_refit_success{instance="a"}', values: 1 0x30 }
      - { series: 'fieldwatch_agent_refit_age_seconds{instance="b"}', values: 0+60x30 }
      - { series: 'fieldwatch_agent_refit_interval_seconds{instance="b"}', values: 21600x30 }
      - { series: 'fieldwatch_agent_refit_success{instance="b"}', values: 1 0x9 1x20 }
    promql_expr_test:
      - expr: group by (instance) (count_over_time(ALERTS{alertname="FieldwatchFitStale", alertstate="firing"}[1h]))
        eval_time: 25m
        exp_samples: [{ labels: '{instance="a"}', value: 1 }]

  - name: the daemon keeps restarting, unlike one that is upgraded
    interval: 1m
    input_series:
      - { series: 'fieldwatch_agent_start_timestamp_seconds{instance="a"}', values: 0+60x6 }
      - { series: 'fieldwatch_agent_start_timestamp_seconds{instance="b"}', values: 0 0 100 160x3 }
    alert_rule_test:
      - { alertname: FieldwatchAgentRestarting, eval_time: 4m, exp_alerts: [] }
      - alertname: FieldwatchAgentRestarting
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: fieldwatch itself has restarted 6 times in 30 minutes on a
              description: On the host, `journalctl -u fieldwatch` says why.
              runbook: docs/how-to/alerts.md#fieldwatchagentrestarting

  - name: the database takes no writes, unlike one that is locked briefly
    interval: 1m
    input_series:
      - { series: 'fieldwatch_agent_database_success{instance="a"}', values: 0x5 }
      - { series: 'fieldwatch_agent_database_success{instance="b"}', values: 0 0 1 0 0 0 }
    alert_rule_test:
      - { alertname: FieldwatchDatabaseFailing, eval_time: 4m, exp_alerts: [] }
      - alertname: FieldwatchDatabaseFailing
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              summary: "fieldwatch on a cannot write its database: new failures are only in memory"
              description: "Check for a full disk. The daemon writes them once it can, and needs no restart."
              runbook: docs/how-to/alerts.md#fieldwatchdatabasefailing

  - name: the first failure is lost, unlike a counter that restarts
    interval: 1m
    input_series:
      - { series: 'fieldwatch_agent_dropped_events_total{instance="a"}', values: 0 0 1x70 }
      - { series: 'fieldwatch_agent_dropped_events_total{instance="b"}', values: 7 7 0x70 }
    alert_rule_test:
      - alertname: FieldwatchFailuresLost
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: fieldwatch on a has lost failures that it could not write in time
              description: Its MTTF estimates are now too high. Repair the database, then enter them with `fieldwatch record`.
              runbook: docs/how-to/alerts.md#fieldwatchfailureslost
      - { alertname: FieldwatchFailuresLost, eval_time: 65m, exp_alerts: [] }

  - name: a damaged database, until it is removed
    interval: 1m
    input_series:
      - { series: 'fieldwatch_agent_damaged_databases{instance="a"}', values: 1 1 0x10 }
      - { series: 'fieldwatch_agent_damaged_databases{instance="b"}', values: 0x12 }
    alert_rule_test:
      - alertname: FieldwatchDatabaseDamaged
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: fieldwatch on a set a damaged database aside and began a new record
              description: Its estimates have lost their history. Restore a backup, or remove the damaged file.
              runbook: docs/how-to/alerts.md#fieldwatchdatabasedamaged
      - { alertname: FieldwatchDatabaseDamaged, eval_time: 10m, exp_alerts: [] }

  - name: a refused reload, unlike one that is corrected at once
    interval: 1m
    input_series:
      - { series: 'fieldwatch_agent_settings_success{instance="a"}', values: 0x5 }
      - { series: 'fieldwatch_agent_settings_success{instance="b"}', values: 0 0 1x3 }
    alert_rule_test:
      - { alertname: FieldwatchReloadFailed, eval_time: 4m, exp_alerts: [] }
      - alertname: FieldwatchReloadFailed
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: fieldwatch on a refused its new settings and runs on the old ones
              description: Its next start may fail. On the host, `fieldwatch reload` names the mistake.
              runbook: docs/how-to/alerts.md#fieldwatchreloadfailed

  - name: pushes fail, unlike a single one
    interval: 1m
    input_series:
      - { series: 'fieldwatch_agent_exporter_success{instance="a", exporter="pushgateway"}', values: 0x10 }
      - { series: 'fieldwatch_agent_exporter_success{instance="b", exporter="pushgateway"}', values: 0 1x9 }
    alert_rule_test:
      - { alertname: FieldwatchExporterFailing, eval_time: 9m, exp_alerts: [] }
      - alertname: FieldwatchExporterFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, exporter: pushgateway }
            exp_annotations:
              summary: fieldwatch on a cannot deliver its metrics to the pushgateway
              description: Whoever reads them there sees old figures. `journalctl -u fieldwatch` gives the reason.
              runbook: docs/how-to/alerts.md#fieldwatchexporterfailing
