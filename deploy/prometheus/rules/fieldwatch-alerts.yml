# Needs Prometheus 2.42 or later. docs/how-to/alerts.md has a runbook section for each alert.
#
# No rule depends on the job's name, and alerts keep every label of their target.
# keep_firing_for and the five-minute windows carry an alert over a missed scrape. They also outlast the
# wait of FieldwatchAgentAbsent, so that a dead daemon is not announced as its services' recovery.
groups:
  # One group, because the alerts must see what the recording rules found in the same evaluation.
  - name: fieldwatch-alerts
    rules:
      # A textfile or a Pushgateway repeats a dead daemon's last figures for ever. The sample age differs in
      # every export, so a change in it is a sign of life that needs no trust in the host's clock.
      # Without one, the last time is carried on: while the figures repeat or the target fails, and for a
      # day after they vanish, unless the target was removed or relabelled.
      - record: instance:fieldwatch_heard:timestamp_seconds
        expr: |
          time() + 0 * (
            fieldwatch_agent_sample_age_seconds
            unless fieldwatch_agent_sample_age_seconds
              == last_over_time(fieldwatch_agent_sample_age_seconds[15m] offset 1m)
          )
          or (
            last_over_time(instance:fieldwatch_heard:timestamp_seconds[15m])
            and (timestamp(fieldwatch_agent_sample_age_seconds) > time() - 150 or up == 0)
          )
          or (
            last_over_time(instance:fieldwatch_heard:timestamp_seconds[15m]) > time() - 86400
            unless on (job, instance) fieldwatch_agent_sample_age_seconds
            unless on (job, instance) (last_over_time(up[20m]) unless on (job, instance) up)
          )

      # Exists only for daemons that are overdue.
      - record: instance:fieldwatch_silent:seconds
        expr: |
          time() - instance:fieldwatch_heard:timestamp_seconds > 60
          unless time() - instance:fieldwatch_heard:timestamp_seconds
            <= 3 * fieldwatch_agent_export_interval_seconds

      # Services that raise no alert: stopped on purpose, or known only from figures long stale.
      - record: instance_service:fieldwatch_excused:info
        expr: |
          group without () (
            last_over_time(fieldwatch_service_wanted[10m]) == 0
            or (fieldwatch_service_up and ignoring (service) instance:fieldwatch_silent:seconds > 300)
          )

      - record: instance_service:fieldwatch_fatal_failures:increase5m
        expr: sum without (kind) (increase(fieldwatch_failures_total{kind=~"crash|oom|hang|start"}[5m]))

      - record: instance_service:fieldwatch_fatal_failures:increase10m
        expr: sum without (kind) (increase(fieldwatch_failures_total{kind=~"crash|oom|hang|start"}[10m]))

      # The services

      - alert: FieldwatchServiceDown
        expr: |
          fieldwatch_service_up == 0
          unless ignoring (state) fieldwatch_service_state{state="unknown"}
          unless instance_service:fieldwatch_excused:info
        for: 2m
        keep_firing_for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.service }} is down on {{ $labels.instance }}, and nobody stopped it"
          description: "On the host, `fieldwatch status {{ $labels.service }}` shows its state and last failure."
          runbook: docs/how-to/alerts.md#fieldwatchservicedown

      - alert: FieldwatchServiceGivenUp
        expr: |
          group without (state) (fieldwatch_service_state{state="gave-up"})
          unless instance_service:fieldwatch_excused:info
        keep_firing_for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.service }} on {{ $labels.instance }} kept failing and is no longer restarted"
          description: "It stays down until you fix the cause and run `fieldwatch start {{ $labels.service }}`."
          runbook: docs/how-to/alerts.md#fieldwatchservicegivenup

      # Either no run lasts, or runs do but failures keep coming. One burst that healed itself is neither.
      - alert: FieldwatchCrashLoop
        expr: |
          (
            instance_service:fieldwatch_fatal_failures:increase10m >= 2 and fieldwatch_short_runs >= 5
            or
            instance_service:fieldwatch_fatal_failures:increase10m >= 5
            and instance_service:fieldwatch_fatal_failures:increase5m > 0
            and instance_service:fieldwatch_fatal_failures:increase5m offset 5m > 0
          )
          unless ignoring (state) fieldwatch_service_state{state="gave-up"}
          unless instance_service:fieldwatch_excused:info
        for: 2m
        keep_firing_for: 5m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $labels.service }} on {{ $labels.instance }} keeps failing:
            about {{ $value | printf "%.0f" }} times in 10 minutes
          description: "On the host, `fieldwatch failures {{ $labels.service }}` shows how each run ended."
          runbook: docs/how-to/alerts.md#fieldwatchcrashloop

      # This and the next have no wait: the daemon has weighed the evidence already.
      - alert: FieldwatchReliabilityDegraded
        expr: |
          last_over_time(fieldwatch_degraded[5m]) == 1
          unless instance_service:fieldwatch_excused:info
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.service }} on {{ $labels.instance }} fails more often than it used to
            {{- with printf "fieldwatch_degradation_ratio{job=%q,instance=%q,service=%q}"
              $labels.job $labels.instance $labels.service | query -}}
            : roughly {{ . | first | value | printf "%.1f" }} times as often
            {{- end }}
          description: "Look for what changed. `fieldwatch status {{ $labels.service }}` says since when."
          runbook: docs/how-to/alerts.md#fieldwatchreliabilitydegraded

      # It ends as soon as the service is reported without that verdict, as after a rollback.
      - alert: FieldwatchReleaseRegression
        expr: |
          group without (verdict) (last_over_time(fieldwatch_release_verdict{verdict="worse"}[5m]))
          unless ignoring (release, previous) (
            instance_service:fieldwatch_excused:info
            or (
              fieldwatch_service_up
              unless ignoring (release, previous, verdict) fieldwatch_release_verdict{verdict="worse"}
            )
          )
        labels:
          severity: warning
        annotations:
          summary: >-
            Release {{ $labels.release }} of {{ $labels.service }} on {{ $labels.instance }} fails more often
            than {{ or $labels.previous "what ran before" }}
            {{- with printf "fieldwatch_release_rate_lower_ratio{job=%q,instance=%q,service=%q}"
              $labels.job $labels.instance $labels.service | query -}}
            : at least {{ . | first | value | printf "%.1f" }} times as often
            {{- end }}
          description: "Consider a rollback. `fieldwatch failures {{ $labels.service }}` shows what is new."
          runbook: docs/how-to/alerts.md#fieldwatchreleaseregression

      - alert: FieldwatchObjectiveMissed
        expr: |
          group without (verdict) (fieldwatch_objective_verdict{verdict="missed"})
          unless instance_service:fieldwatch_excused:info
        for: 5m
        keep_firing_for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.service }} on {{ $labels.instance }} fails too often to meet its MTTF objective"
          description: "Even the hopeful end of the estimate falls short. See `fieldwatch status {{ $labels.service }}`."
          runbook: docs/how-to/alerts.md#fieldwatchobjectivemissed

      # The verdict rests on the whole record, so it counts only while the service still fails.
      - alert: FieldwatchRestartsNotHelping
        expr: |
          fieldwatch_restarts_help == 0
          and max_over_time(instance_service:fieldwatch_fatal_failures:increase5m[1h]) > 0
          unless instance_service:fieldwatch_excused:info
        for: 5m
        keep_firing_for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Restarts do not cure {{ $labels.service }} on {{ $labels.instance }}: it soon fails again"
          description: "The cause outlives the process. Check its settings, its data, the disk and what it depends on."
          runbook: docs/how-to/alerts.md#fieldwatchrestartsnothelping

      - alert: FieldwatchCollectorFailing
        expr: |
          fieldwatch_collector_success == 0
          unless ignoring (collector) instance_service:fieldwatch_excused:info
        for: 10m
        keep_firing_for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            Failures of {{ $labels.service }} on {{ $labels.instance }} may go unseen:
            its {{ $labels.collector }} collector does not work
          description: "On the host, `fieldwatch status {{ $labels.service }}` gives the reason."
          runbook: docs/how-to/alerts.md#fieldwatchcollectorfailing

      # The daemon

      # Only the job's name can tell that a target which has never answered is a fieldwatch.
      - alert: FieldwatchAgentAbsent
        expr: instance:fieldwatch_silent:seconds or up{job=~"(?i).*fieldwatch.*"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "Nothing is heard from fieldwatch on {{ $labels.instance }}: its services may be down too"
          description: "Check the host, then `systemctl status fieldwatch`, then the path of its metrics."
          runbook: docs/how-to/alerts.md#fieldwatchagentabsent

      - alert: FieldwatchNoServices
        expr: absent(fieldwatch_service_up)
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Prometheus sees no service from any fieldwatch, so none of them can raise an alert"
          description: "Check the scrape job, its relabelling, and that the daemons have services."
          runbook: docs/how-to/alerts.md#fieldwatchnoservices

      - alert: FieldwatchAgentRestarting
        expr: changes(fieldwatch_agent_start_timestamp_seconds[30m]) >= 5
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "fieldwatch itself has restarted {{ $value }} times in 30 minutes on {{ $labels.instance }}"
          description: "On the host, `journalctl -u fieldwatch` says why."
          runbook: docs/how-to/alerts.md#fieldwatchagentrestarting

      - alert: FieldwatchSamplesStale
        expr: |
          fieldwatch_agent_sample_age_seconds > 60 + 3 * fieldwatch_agent_sample_interval_seconds
          unless instance:fieldwatch_silent:seconds
        for: 2m
        keep_firing_for: 5m
        labels:
          severity: critical
        annotations:
          summary: >-
            fieldwatch on {{ $labels.instance }} answers, but has not sampled all its services
            for {{ $value | humanizeDuration }}
          description: "It may miss failures and restart nothing. Read `journalctl -u fieldwatch`."
          runbook: docs/how-to/alerts.md#fieldwatchsamplesstale

      - alert: FieldwatchFitStale
        expr: |
          fieldwatch_agent_refit_age_seconds > 300 + 3 * fieldwatch_agent_refit_interval_seconds
          unless instance:fieldwatch_silent:seconds
        for: 5m
        keep_firing_for: 5m
        labels:
          severity: warning
        annotations:
          summary: "fieldwatch on {{ $labels.instance }} has not renewed its estimates for {{ $value | humanizeDuration }}"
          description: "Restarts still work, but a degradation would go unnoticed. `fieldwatch status` gives the reason."
          runbook: docs/how-to/alerts.md#fieldwatchfitstale

      - alert: FieldwatchDatabaseFailing
        expr: fieldwatch_agent_database_success == 0 unless instance:fieldwatch_silent:seconds
        for: 5m
        keep_firing_for: 5m
        labels:
          severity: critical
        annotations:
          summary: "fieldwatch on {{ $labels.instance }} cannot write its database: new failures are only in memory"
          description: "Check for a full disk. Do not restart the daemon: it writes them once it can."
          runbook: docs/how-to/alerts.md#fieldwatchdatabasefailing

      - alert: FieldwatchFailuresLost
        expr: increase(fieldwatch_agent_dropped_events_total[1h]) > 0
        labels:
          severity: warning
        annotations:
          summary: "fieldwatch on {{ $labels.instance }} has lost failures that it could not write in time"
          description: "Its estimates are now too hopeful. Mend the database, then enter them with `fieldwatch record`."
          runbook: docs/how-to/alerts.md#fieldwatchfailureslost

      - alert: FieldwatchDatabaseDamaged
        expr: fieldwatch_agent_damaged_databases > 0 unless instance:fieldwatch_silent:seconds
        keep_firing_for: 5m
        labels:
          severity: warning
        annotations:
          summary: "fieldwatch on {{ $labels.instance }} set a damaged database aside and began a new record"
          description: "Its estimates have lost their history. Restore a backup, or remove the damaged file."
          runbook: docs/how-to/alerts.md#fieldwatchdatabasedamaged

      - alert: FieldwatchReloadFailed
        expr: fieldwatch_agent_settings_success == 0 unless instance:fieldwatch_silent:seconds
        for: 5m
        keep_firing_for: 5m
        labels:
          severity: warning
        annotations:
          summary: "fieldwatch on {{ $labels.instance }} refused its new settings and runs on the old ones"
          description: "Its next start may fail. On the host, `fieldwatch reload` names the mistake."
          runbook: docs/how-to/alerts.md#fieldwatchreloadfailed

      - alert: FieldwatchExporterFailing
        expr: |
          fieldwatch_agent_exporter_success == 0
          unless ignoring (exporter) instance:fieldwatch_silent:seconds
        for: 10m
        keep_firing_for: 5m
        labels:
          severity: warning
        annotations:
          summary: "fieldwatch on {{ $labels.instance }} cannot deliver its metrics to the {{ $labels.exporter }}"
          description: "Whoever reads them there sees old figures. `journalctl -u fieldwatch` gives the reason."
          runbook: docs/how-to/alerts.md#fieldwatchexporterfailing
