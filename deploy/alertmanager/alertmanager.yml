# Complete once the two receivers are yours. With an Alertmanager of your own, take the route under
# `routes` and the inhibit_rules: they touch only fieldwatch's alerts.
route:
  receiver: tickets
  routes:
    - matchers: [alertname =~ "Fieldwatch.*"]
      # One bad release on a hundred hosts is one message. So is the daemons' own trouble, which has no service.
      group_by: [service]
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
    equal: [job, instance]

  - source_matchers: [alertname = "FieldwatchAgentAbsent"]
    target_matchers: [alertname = "FieldwatchNoServices"]

  - source_matchers: [alertname = "FieldwatchDatabaseFailing"]
    target_matchers: [alertname = "FieldwatchFitStale"]
    equal: [job, instance]

  - source_matchers: [alertname = "FieldwatchServiceGivenUp"]
    target_matchers: [alertname =~ "Fieldwatch(CrashLoop|ServiceDown)"]
    equal: [job, instance, service]

  - source_matchers: [alertname = "FieldwatchCrashLoop"]
    target_matchers: [alertname = "FieldwatchServiceDown"]
    equal: [job, instance, service]

  # A regression stays audible, since it names the release to roll back.
  - source_matchers: [alertname =~ "Fieldwatch(ServiceGivenUp|CrashLoop|ServiceDown)"]
    target_matchers: [alertname =~ "Fieldwatch(ReliabilityDegraded|ObjectiveMissed|RestartsNotHelping|CollectorFailing)"]
    equal: [job, instance, service]

  - source_matchers: [alertname = "FieldwatchReleaseRegression"]
    target_matchers: [alertname =~ "Fieldwatch(ReliabilityDegraded|ObjectiveMissed)"]
    equal: [job, instance, service]

  - source_matchers: [alertname = "FieldwatchFleetReleaseRegression"]
    target_matchers: [alertname =~ "FieldwatchFleet(Degraded|ObjectiveMissed)"]
    equal: [job, instance, service]
