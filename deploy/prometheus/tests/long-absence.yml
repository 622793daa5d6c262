# Evaluated seldom, so that a day passes quickly.
rule_files: [../rules/fieldwatch-alerts.yml]
evaluation_interval: 10m

tests:
  - name: a deleted textfile is forgotten after a day, but a failing target never
    interval: 10m
    input_series:
      - { series: 'up{job="node", instance="deleted"}', values: 1x150 }
      - { series: 'fieldwatch_agent_sample_age_seconds{job="node", instance="deleted"}', values: 1 2 stale }
      - { series: 'up{job="apps", instance="failing"}', values: 1 1 0x150 }
      - { series: 'fieldwatch_agent_sample_age_seconds{job="apps", instance="failing"}', values: 1 2 stale }
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="FieldwatchAgentAbsent", alertstate="firing"})
        eval_time: 24h
        exp_samples:
          - { labels: '{instance="deleted"}', value: 1 }
          - { labels: '{instance="failing"}', value: 1 }
      - expr: count by (instance) (ALERTS{alertname="FieldwatchAgentAbsent", alertstate="firing"})
        eval_time: 24h20m
        exp_samples: [{ labels: '{instance="failing"}', value: 1 }]
