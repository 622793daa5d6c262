# Complete once you replace the two receivers. With an Alertmanager of your own, take the route under
# `routes` and the inhibit_rules: they touch only fieldwatch's alerts.
route:
  receiver: tickets
  routes:
    - matchers: [alertname =~ "Fieldwatch.*"]
      # One bad release on a hundred hosts is one message. So are the alerts about the daemons themselves.
      group_by: [cluster, env, service]
      group_wait: 30s
      group_interval: 5m
      repeat_interval: 1d
      routes:
        - matchers: [severity = "critical"]
          receiver: pager
          repeat_interval: 4h

receivers:
  - name: pager
    webhook_configs:
      - url: http://127.0.0.1:5001/pager
        send_resolved: true
  - name: tickets
    webhook_configs:
      - url: http://127.0.0.1:5001/tickets
        send_resolved: true

# A cause silences its symptoms, on the same host only. A warning never silences a page.
inhibit_rules:
  - source_matchers: [alertname = "FieldwatchAgentAbsent"]
    target_matchers: [alertname =~ "Fieldwatch.*", alertname != "FieldwatchAgentAbsent"]
    equal: [cluster, env, job, instance]

  - source_matchers: [alertname = "FieldwatchAgentAbsent"]
    target_matchers: [alertname = "FieldwatchNoServices"]

  - source_matchers: [alertname = "FieldwatchDatabaseFailing"]
    target_matchers: [alertname = "FieldwatchFitStale"]
    equal: [cluster, env, job, instance]

  - source_matchers: [alertname = "FieldwatchServiceGivenUp"]
    target_matchers: [alertname =~ "Fieldwatch(CrashLoop|ServiceDown)"]
    equal: [cluster, env, job, instance, service]

  - source_matchers: [alertname = "FieldwatchCrashLoop"]
    target_matchers: [alertname = "FieldwatchServiceDown"]
    equal: [cluster, env, job, instance, service]

  # A release regression is not silenced, since it names the release to roll back.
  - source_matchers: [alertname =~ "Fieldwatch(ServiceGivenUp|CrashLoop|ServiceDown)"]
    target_matchers:
      - alertname =~ "Fieldwatch(ErrorBudgetBurnFast|ErrorBudgetBurnSlow|FrequentFailures|WorkersCrashing|ReliabilityDegraded|ObjectiveMissed|RestartsNotHelping|CollectorFailing)"
    equal: [cluster, env, job, instance, service]

  - source_matchers: [alertname = "FieldwatchErrorBudgetBurnFast"]
    target_matchers: [alertname = "FieldwatchErrorBudgetBurnSlow"]
    equal: [cluster, env, job, instance, service]

  - source_matchers: [alertname = "FieldwatchReleaseRegression"]
    target_matchers: [alertname =~ "Fieldwatch(FrequentFailures|ReliabilityDegraded|ObjectiveMissed)"]
    equal: [cluster, env, job, instance, service]

  - source_matchers: [alertname = "FieldwatchFleetReleaseRegression"]
    target_matchers: [alertname =~ "FieldwatchFleet(Degraded|ObjectiveMissed)"]
    equal: [cluster, env, job, instance, service]
