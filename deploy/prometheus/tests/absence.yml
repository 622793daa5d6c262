# Each way in which a daemon stops reporting. Its sample age, which changes while it lives, stands for all its metrics.
rule_files: [../rules/fieldwatch-alerts.yml]
evaluation_interval: 1m

tests:
  - name: a scrape fails, under any job name
    interval: 1m
    input_series:
      - { series: 'up{job="apps", instance="a", team="web"}', values: 1x9 0x10 }
      - { series: 'fieldwatch_agent_sample_age_seconds{job="apps", instance="a", team="web"}', values: 1+0.1x9 stale }
      - { series: 'up{job="apps", instance="not-ours"}', values: 1x9 0x10 }
    alert_rule_test:
      - { alertname: FieldwatchAgentAbsent, eval_time: 12m, exp_alerts: [] }
      - alertname: FieldwatchAgentAbsent
        eval_time: 13m
        exp_alerts:
          - exp_labels: { severity: critical, job: apps, instance: a, team: web }
            exp_annotations: &nothing-heard
              summary: "Nothing is heard from fieldwatch on a: its services may be down too"
              description: Check the host, then `systemctl status fieldwatch`, then the path of its metrics.
              runbook: docs/how-to/alerts.md#fieldwatchagentabsent

  - name: a target that has never answered
    interval: 1m
    input_series:
      - { series: 'up{job="prod-fieldwatch", instance="a"}', values: 0x5 }
    alert_rule_test:
      - alertname: FieldwatchAgentAbsent
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, job: prod-fieldwatch, instance: a }
            exp_annotations: *nothing-heard

  - name: a textfile repeats itself, also over a restart of node_exporter, until the daemon is back
    interval: 1m
    input_series:
      - { series: 'up{job="node", instance="a"}', values: 1x19 0 0 1x10 }
      - series: 'fieldwatch_agent_sample_age_seconds{job="node", instance="a"}'
        values: 1+0.1x4 2x14 stale _ 2x5 3+0.1x4
      - { series: 'fieldwatch_agent_export_interval_seconds{job="node", instance="a"}', values: 15x32 }
    alert_rule_test:
      - { alertname: FieldwatchAgentAbsent, eval_time: 7m, exp_alerts: [] }
      - alertname: FieldwatchAgentAbsent
        eval_time: 9m
        exp_alerts: &frozen
          - exp_labels: { severity: critical, job: node, instance: a }
            exp_annotations: *nothing-heard
      - { alertname: FieldwatchAgentAbsent, eval_time: 22m, exp_alerts: *frozen }
      - { alertname: FieldwatchAgentAbsent, eval_time: 28m, exp_alerts: [] }

  - name: a Pushgateway repeats one host and loses another, which have no `up`, while a third pushes seldom
    interval: 1m
    input_series:
      - { series: 'up{job="pushgateway", instance="gateway"}', values: 1x40 }
      - { series: 'fieldwatch_agent_sample_age_seconds{job="edge", instance="repeated"}', values: 1 2x40 }
      - { series: 'fieldwatch_agent_sample_age_seconds{job="edge", instance="lost"}', values: 1 2 stale }
      - { series: 'fieldwatch_agent_sample_age_seconds{job="edge", instance="seldom"}', values: 1x9 2x9 3x9 4x10 }
      - { series: 'fieldwatch_agent_export_interval_seconds{job="edge", instance="seldom"}', values: 600x40 }
    promql_expr_test:
      - expr: group by (instance) (count_over_time(ALERTS{alertname="FieldwatchAgentAbsent"}[1h]))
        eval_time: 40m
        exp_samples: &two-hosts
          - { labels: '{instance="repeated"}', value: 1 }
          - { labels: '{instance="lost"}', value: 1 }
      - expr: count by (instance) (ALERTS{alertname="FieldwatchAgentAbsent", alertstate="firing"})
        eval_time: 40m
        exp_samples: *two-hosts

  - name: no page for a short restart, or a target that is relabelled or removed, by a reload or a restart
    interval: 1m
    input_series:
      - { series: 'up{job="fieldwatch", instance="restarted"}', values: 1x4 0 0 1x40 }
      - series: 'fieldwatch_agent_sample_age_seconds{job="fieldwatch", instance="restarted"}'
        values: 1+0.1x4 stale _ 2+0.1x40
      - { series: 'up{job="fieldwatch", instance="relabelled"}', values: 1x4 stale }
      - { series: 'fieldwatch_agent_sample_age_seconds{job="fieldwatch", instance="relabelled"}', values: 1+0.1x4 stale }
      - { series: 'up{job="fieldwatch", instance="relabelled", team="web"}', values: _x5 1x40 }
      - series: 'fieldwatch_agent_sample_age_seconds{job="fieldwatch", instance="relabelled", team="web"}'
        values: _x5 1+0.1x40
      - { series: 'up{job="fieldwatch", instance="removed"}', values: 1x4 stale }
      - { series: 'fieldwatch_agent_sample_age_seconds{job="fieldwatch", instance="removed"}', values: 1+0.1x4 stale }
      - { series: 'up{job="fieldwatch", instance="lingering"}', values: 1x4 }
      - { series: 'fieldwatch_agent_sample_age_seconds{job="fieldwatch", instance="lingering"}', values: 1+0.1x4 }
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertname="FieldwatchAgentAbsent", alertstate="firing"}[1h])
        eval_time: 45m
        exp_samples: []

  - name: the alerts of a daemon's last figures end, but only once its absence is known
    interval: 1m
    input_series:
      - { series: 'fieldwatch_agent_sample_age_seconds{instance="pushed"}', values: 1+0.1x8 2x30 }
      - { series: 'fieldwatch_agent_database_success{instance="pushed"}', values: 0x40 }
      - { series: 'fieldwatch_service_up{instance="pushed", service="api"}', values: 0x40 }
      - { series: 'fieldwatch_degraded{instance="pushed", service="api"}', values: 1x40 }
      - { series: 'up{instance="scraped"}', values: 1x9 0x30 }
      - { series: 'fieldwatch_agent_sample_age_seconds{instance="scraped"}', values: 1+0.1x9 stale }
      - { series: 'fieldwatch_service_up{instance="scraped", service="api"}', values: 0x9 stale }
      - { series: 'fieldwatch_degraded{instance="scraped", service="api"}', values: 1x9 stale }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 13m
        exp_samples:
          - { labels: '{alertname="FieldwatchAgentAbsent"}', value: 2 }
          - { labels: '{alertname="FieldwatchDatabaseFailing"}', value: 1 }
          - { labels: '{alertname="FieldwatchReliabilityDegraded"}', value: 2 }
          - { labels: '{alertname="FieldwatchServiceDown"}', value: 2 }
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 25m
        exp_samples: [{ labels: '{alertname="FieldwatchAgentAbsent"}', value: 2 }]

  - name: every service vanishes
    interval: 1m
    input_series:
      - { series: 'fieldwatch_service_up{instance="a", service="api"}', values: 1x14 stale }
    alert_rule_test:
      - { alertname: FieldwatchNoServices, eval_time: 24m, exp_alerts: [] }
      - alertname: FieldwatchNoServices
        eval_time: 25m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: Prometheus sees no service from any fieldwatch, so none of them can raise an alert
              description: Check the scrape job, its relabelling, and that the daemons have services.
              runbook: docs/how-to/alerts.md#fieldwatchnoservices
