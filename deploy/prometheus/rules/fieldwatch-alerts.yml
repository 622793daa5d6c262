# Needs Prometheus 2.42 or later. docs/how-to/alerts.md has a runbook section for each alert.
#
# No rule depends on the job's name, and alerts keep every label of their target.
#
# A failed scrape removes a target's series at once, which would restart the wait of a plain `for`. So rules
# read the last sample of the past five minutes. That also outlasts the wait of FieldwatchAgentAbsent, so a
# dead daemon is not announced as the recovery of its services.
#
# A page about a service has two parts. It begins only on a fresh sample that shows the trouble, so never
# after the cure. It then stays, by finding itself in ALERTS, until a fresh sample shows the cure.
groups:
  # One group, because each rule must see what the rules above it recorded in the same evaluation.
  - name: fieldwatch-alerts
    rules:
      # Is the daemon alive?

      # A textfile or a Pushgateway repeats a dead daemon's last figures for ever. The sample age differs in
      # every export, so a change in it is a sign of life that does not depend on the host's clock.
      # Without such a sign, the last time is kept: while the figures repeat or the target fails, and for a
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

      # What state is each service in?

      # Services that raise no alert: stopped on purpose, in maintenance, or known only from stale figures.
      - record: instance_service:fieldwatch_excused:info
        expr: |
          group without () (
            last_over_time(fieldwatch_service_wanted[10m]) == 0
            or last_over_time(fieldwatch_service_maintenance[10m]) == 1
            or (fieldwatch_service_up and ignoring (service) instance:fieldwatch_silent:seconds > 300)
          )

      # Services that page nobody. While a dependency is down, it is the dependency that pages.
      - record: instance_service:fieldwatch_excused_from_paging:info
        expr: |
          group without () (
            instance_service:fieldwatch_excused:info
            or last_over_time(fieldwatch_service_dependency_down[5m]) == 1
          )

      # 1 while a service should serve and does not. Release 0.1 has no fieldwatch_service_ready, so its
      # state and fieldwatch_service_up stand in.
      - record: instance_service:fieldwatch_outage:bool
        expr: |
          (
            fieldwatch_service_ready == bool 0
            or group without (state) (fieldwatch_service_state{state="starting"})
            or fieldwatch_service_up == bool 0
          )
          unless ignoring (state) fieldwatch_service_state{state="unknown"}
          unless instance_service:fieldwatch_excused_from_paging:info
          or 0 * fieldwatch_service_up

      # How often does it fail?

      # A restored backup or another host's database makes the counters jump, and rate() would take the jump
      # for new failures. A commit of uptime can be late, but not by an hour.
      - record: instance_service:fieldwatch_database_replaced:info
        expr: |
          group without (kind) (
            changes(fieldwatch_record_created_timestamp_seconds[5m]) > 0
            or resets(fieldwatch_failures_total[5m]) > 0
            or resets(fieldwatch_uptime_seconds_total[5m]) > 0
            or increase(fieldwatch_uptime_seconds_total[5m]) > 300 + 3600
          )

      # The failures since the last evaluation. Sums of it are exact, whereas increase() extrapolates.
      # This rule must stand above the next one, so that it reads the total of the evaluation before.
      - record: instance_service:fieldwatch_fatal_failures:new
        expr: |
          sum without (kind) (fieldwatch_failures_total{kind=~"crash|oom|hang|start"})
            - last_over_time(instance_service:fieldwatch_fatal_failures:total[4m]) > 0
          unless instance_service:fieldwatch_database_replaced:info
          or 0 * group without (kind) (fieldwatch_failures_total{kind=~"crash|oom|hang|start"})

      # Fatal failures end the main process. A crashed worker or a logged error is not one.
      - record: instance_service:fieldwatch_fatal_failures:total
        expr: sum without (kind) (fieldwatch_failures_total{kind=~"crash|oom|hang|start"})

      - record: instance_service:fieldwatch_fatal_failures:increase5m
        expr: sum_over_time(instance_service:fieldwatch_fatal_failures:new[5m])

      - record: instance_service:fieldwatch_fatal_failures:increase10m
        expr: sum_over_time(instance_service:fieldwatch_fatal_failures:new[10m])

      # How fast does it spend its error budget? Only for services that have an objective_availability.

      # The downtime since the last evaluation, found in the same way as the new failures.
      - record: instance_service:fieldwatch_downtime_seconds:new
        expr: |
          fieldwatch_downtime_seconds_total
            - last_over_time(instance_service:fieldwatch_downtime_seconds:total[4m]) > 0
          unless instance_service:fieldwatch_database_replaced:info
          or 0 * fieldwatch_objective_availability_ratio

      - record: instance_service:fieldwatch_downtime_seconds:total
        expr: fieldwatch_downtime_seconds_total and fieldwatch_objective_availability_ratio

      - record: instance_service:fieldwatch_error_budget:ratio
        expr: 1 - last_over_time(fieldwatch_objective_availability_ratio[5m])

      # At a burn rate of 1, the budget lasts exactly its 30 days. Downtime is divided by the whole window,
      # so that a service's first start does not look like days of trouble.
      - record: instance_service:fieldwatch_error_budget:burnrate5m
        expr: |
          sum_over_time(instance_service:fieldwatch_downtime_seconds:new[5m]) / 300
          / instance_service:fieldwatch_error_budget:ratio

      - record: instance_service:fieldwatch_error_budget:burnrate30m
        expr: |
          sum_over_time(instance_service:fieldwatch_downtime_seconds:new[30m]) / 1800
          / instance_service:fieldwatch_error_budget:ratio

      - record: instance_service:fieldwatch_error_budget:burnrate1h
        expr: |
          sum_over_time(instance_service:fieldwatch_downtime_seconds:new[1h]) / 3600
          / instance_service:fieldwatch_error_budget:ratio

      - record: instance_service:fieldwatch_error_budget:burnrate2h
        expr: |
          sum_over_time(instance_service:fieldwatch_downtime_seconds:new[2h]) / 7200
          / instance_service:fieldwatch_error_budget:ratio

      - record: instance_service:fieldwatch_error_budget:burnrate6h
        expr: |
          sum_over_time(instance_service:fieldwatch_downtime_seconds:new[6h]) / 21600
          / instance_service:fieldwatch_error_budget:ratio

      - record: instance_service:fieldwatch_error_budget:burnrate1d
        expr: |
          sum_over_time(instance_service:fieldwatch_downtime_seconds:new[1d]) / 86400
          / instance_service:fieldwatch_error_budget:ratio

      - record: instance_service:fieldwatch_error_budget:burnrate3d
        expr: |
          sum_over_time(instance_service:fieldwatch_downtime_seconds:new[3d]) / 259200
          / instance_service:fieldwatch_error_budget:ratio

      # The services

      # It begins after two minutes without a working process, or five with one that is not ready.
      - alert: FieldwatchServiceDown
        expr: |
          instance_service:fieldwatch_outage:bool == 1
          and (
            fieldwatch_service_up == 0
            and min_over_time(instance_service:fieldwatch_outage:bool[2m]) == 1
            and last_over_time(instance_service:fieldwatch_outage:bool[3m] offset 2m) == 1
            or
            min_over_time(instance_service:fieldwatch_outage:bool[5m]) == 1
            and last_over_time(instance_service:fieldwatch_outage:bool[3m] offset 5m) == 1
          )
          or
          last_over_time(instance_service:fieldwatch_outage:bool[5m]) == 1
          and ignoring (alertname, alertstate, severity) ALERTS{alertname="FieldwatchServiceDown"}
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.service }} is down on {{ $labels.instance }}, and nobody stopped it"
          description: "On the host, `fieldwatch status {{ $labels.service }}` shows its state and last failure."
          runbook: docs/how-to/alerts.md#fieldwatchservicedown

      - alert: FieldwatchServiceGivenUp
        expr: |
          group without (state) (
            fieldwatch_service_state{state="gave-up"}
            or
            last_over_time(fieldwatch_service_state{state="gave-up"}[5m])
            and ignoring (state, alertname, alertstate, severity) ALERTS{alertname="FieldwatchServiceGivenUp"}
            unless ignoring (state) fieldwatch_service_state
          )
          unless instance_service:fieldwatch_excused:info
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.service }} on {{ $labels.instance }} kept failing and is no longer restarted"
          description: "It stays down until you fix the cause and run `fieldwatch start {{ $labels.service }}`."
          runbook: docs/how-to/alerts.md#fieldwatchservicegivenup

      # It begins at a new failure of a loop that is over two minutes old, so a burst that heals itself pages
      # nobody. It ends after three minutes without a failure.
      - alert: FieldwatchCrashLoop
        expr: |
          instance_service:fieldwatch_fatal_failures:increase10m
          and (
            instance_service:fieldwatch_fatal_failures:new > 0
            and instance_service:fieldwatch_fatal_failures:increase10m >= 5
            and sum_over_time(instance_service:fieldwatch_fatal_failures:new[3m]) >= 2
            and sum_over_time(instance_service:fieldwatch_fatal_failures:new[8m] offset 2m) >= 3
            or
            instance_service:fieldwatch_fatal_failures:increase5m
            and ignoring (alertname, alertstate, severity) ALERTS{alertname="FieldwatchCrashLoop"}
            unless (
              instance_service:fieldwatch_fatal_failures:new
              and sum_over_time(instance_service:fieldwatch_fatal_failures:new[3m]) == 0
            )
          )
          unless ignoring (state) fieldwatch_service_state{state="gave-up"}
          unless instance_service:fieldwatch_excused_from_paging:info
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $labels.service }} on {{ $labels.instance }} keeps failing:
            about {{ $value | printf "%.0f" }} times in 10 minutes
          description: "On the host, `fieldwatch failures {{ $labels.service }}` shows how each run ended."
          runbook: docs/how-to/alerts.md#fieldwatchcrashloop

      # The windows and factors are Sloth's: 2% of a 30-day budget in an hour, or 5% in six hours.
      # Unlike Sloth's page, it begins only while the service is failing, and it ends together with a page
      # that has silenced it. Dependants get five minutes to recover after their dependency does.
      - alert: FieldwatchErrorBudgetBurnFast
        expr: |
          (
            instance_service:fieldwatch_error_budget:burnrate1h > 14.4
            and instance_service:fieldwatch_error_budget:burnrate5m > 14.4
            or
            instance_service:fieldwatch_error_budget:burnrate6h > 6
            and instance_service:fieldwatch_error_budget:burnrate30m > 6
          )
          and (
            instance_service:fieldwatch_outage:bool == 1
            or instance_service:fieldwatch_fatal_failures:new > 0
            or
            instance_service:fieldwatch_error_budget:burnrate5m > 0
            and ignoring (alertname, alertstate, severity) ALERTS{alertname="FieldwatchErrorBudgetBurnFast"}
            unless ignoring (alertname, alertstate, severity)
              last_over_time(ALERTS{alertname=~"Fieldwatch(ServiceDown|ServiceGivenUp|CrashLoop)"}[2m])
          )
          unless last_over_time(instance_service:fieldwatch_excused_from_paging:info[5m])
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $labels.service }} on {{ $labels.instance }} is down {{ $value | printf "%.0f" }} times as much
            as its availability objective allows
          description: "At this rate, a month's error budget lasts days. See `fieldwatch failures {{ $labels.service }}`."
          runbook: docs/how-to/alerts.md#fieldwatcherrorbudgetburnfast

      # Sloth's ticket: 10% of the budget in a day, or in three days.
      - alert: FieldwatchErrorBudgetBurnSlow
        expr: |
          (
            instance_service:fieldwatch_error_budget:burnrate1d > 3
            and instance_service:fieldwatch_error_budget:burnrate2h > 3
            or
            instance_service:fieldwatch_error_budget:burnrate3d > 1
            and instance_service:fieldwatch_error_budget:burnrate6h > 1
          )
          unless instance_service:fieldwatch_excused:info
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.service }} on {{ $labels.instance }} is down {{ $value | printf "%.1f" }} times as much
            as its availability objective allows
          description: "At this rate, it misses the objective for the month. See `fieldwatch failures {{ $labels.service }}`."
          runbook: docs/how-to/alerts.md#fieldwatcherrorbudgetburnslow

      # Too slow for a crash loop, and too steady to be a degradation. The three windows rule out one burst.
      - alert: FieldwatchFrequentFailures
        expr: |
          sum_over_time(instance_service:fieldwatch_fatal_failures:new[1h]) >= 8
          and instance_service:fieldwatch_fatal_failures:increase10m > 0
          and instance_service:fieldwatch_fatal_failures:increase10m offset 20m > 0
          and instance_service:fieldwatch_fatal_failures:increase10m offset 40m > 0
          unless instance_service:fieldwatch_excused:info
        keep_firing_for: 20m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.service }} on {{ $labels.instance }} has failed {{ $value }} times in an hour"
          description: "Each restart cures it for a short time only. See `fieldwatch failures {{ $labels.service }}`."
          runbook: docs/how-to/alerts.md#fieldwatchfrequentfailures

      # changes() counts workers that die together once, and a replaced database at most once.
      - alert: FieldwatchWorkersCrashing
        expr: |
          max without (kind) (changes(fieldwatch_failures_total{kind="worker"}[30m])) >= 5
          unless instance_service:fieldwatch_excused:info
        labels:
          severity: warning
        annotations:
          summary: "Workers of {{ $labels.service }} on {{ $labels.instance }} crashed {{ $value }} times in 30 minutes"
          description: "The service is up, but their work is lost. See `fieldwatch failures {{ $labels.service }}`."
          runbook: docs/how-to/alerts.md#fieldwatchworkerscrashing

      # A service that is stopped on purpose is not excused here, since that stop may be the forced one.
      - alert: FieldwatchForcedStop
        expr: |
          changes(fieldwatch_forced_stops_total[1h]) > 0
          unless resets(fieldwatch_forced_stops_total[1h]) > 0
          unless changes(fieldwatch_record_created_timestamp_seconds[1h]) > 0
          unless max_over_time(fieldwatch_service_maintenance[1h]) == 1
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.service }} on {{ $labels.instance }} did not stop in time, and was killed"
          description: "It may have lost work or data. Check its `restart.stop_timeout` and `restart.stop_signal`."
          runbook: docs/how-to/alerts.md#fieldwatchforcedstop

      # This alert and the next have no wait, because the daemon has already weighed the evidence.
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

      # It ends at the first scrape without that verdict, as after a rollback.
      - alert: FieldwatchReleaseRegression
        expr: |
          group without (verdict) (
            fieldwatch_release_verdict{verdict="worse"}
            or
            last_over_time(fieldwatch_release_verdict{verdict="worse"}[5m])
            and ignoring (verdict, alertname, alertstate, severity) ALERTS{alertname="FieldwatchReleaseRegression"}
            unless ignoring (release, previous, verdict) fieldwatch_service_up
          )
          unless ignoring (release, previous) instance_service:fieldwatch_excused:info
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
          group without (verdict) (last_over_time(fieldwatch_objective_verdict{verdict="missed"}[5m]))
          unless ignoring (verdict) fieldwatch_objective_verdict{verdict!="missed"}
          unless instance_service:fieldwatch_excused:info
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.service }} on {{ $labels.instance }} fails too often to meet its MTTF objective"
          description: "Its estimated MTTF is below the objective. See `fieldwatch status {{ $labels.service }}`."
          runbook: docs/how-to/alerts.md#fieldwatchobjectivemissed

      # The verdict rests on the whole record, so it counts only while the service still fails.
      # A daemon that reports the service without it has withdrawn it, as after a rollback.
      - alert: FieldwatchRestartsNotHelping
        expr: |
          last_over_time(fieldwatch_restarts_help[5m]) == 0
          and sum_over_time(instance_service:fieldwatch_fatal_failures:new[1h]) > 0
          unless (fieldwatch_service_wanted unless fieldwatch_restarts_help)
          unless instance_service:fieldwatch_excused:info
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Restarts do not cure {{ $labels.service }} on {{ $labels.instance }}: it soon fails again"
          description: "The cause outlives the process. Check its settings, its data, the disk and what it depends on."
          runbook: docs/how-to/alerts.md#fieldwatchrestartsnothelping

      - alert: FieldwatchCollectorFailing
        expr: |
          last_over_time(fieldwatch_collector_success[5m]) == 0
          unless ignoring (collector) instance_service:fieldwatch_excused:info
        for: 10m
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
          last_over_time(fieldwatch_agent_sample_age_seconds[5m])
            > 60 + 3 * last_over_time(fieldwatch_agent_sample_interval_seconds[5m])
          unless instance:fieldwatch_silent:seconds > 300
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: >-
            fieldwatch on {{ $labels.instance }} answers, but has not sampled all its services
            for {{ $value | humanizeDuration }}
          description: "It may miss failures and restart nothing. Read `journalctl -u fieldwatch`."
          runbook: docs/how-to/alerts.md#fieldwatchsamplesstale

      # Whole refits are hours apart, so refits that keep failing must not wait for the age to grow.
      - alert: FieldwatchFitStale
        expr: |
          last_over_time(fieldwatch_agent_refit_age_seconds[5m])
          and (
            last_over_time(fieldwatch_agent_refit_age_seconds[5m])
              > 300 + 3 * last_over_time(fieldwatch_agent_refit_interval_seconds[5m])
            or max_over_time(fieldwatch_agent_refit_success[15m]) == 0
          )
          unless instance:fieldwatch_silent:seconds > 300
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "fieldwatch on {{ $labels.instance }} has not renewed its estimates for {{ $value | humanizeDuration }}"
          description: "Restarts still work, but a degradation would go unnoticed. `fieldwatch status` gives the reason."
          runbook: docs/how-to/alerts.md#fieldwatchfitstale

      - alert: FieldwatchDatabaseFailing
        expr: |
          last_over_time(fieldwatch_agent_database_success[5m]) == 0
          unless instance:fieldwatch_silent:seconds > 300
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "fieldwatch on {{ $labels.instance }} cannot write its database: new failures are only in memory"
          description: "Check for a full disk. The daemon writes them once it can, and needs no restart."
          runbook: docs/how-to/alerts.md#fieldwatchdatabasefailing

      - alert: FieldwatchFailuresLost
        expr: increase(fieldwatch_agent_dropped_events_total[1h]) > 0
        labels:
          severity: warning
        annotations:
          summary: "fieldwatch on {{ $labels.instance }} has lost failures that it could not write in time"
          description: "Its MTTF estimates are now too high. Repair the database, then enter them with `fieldwatch record`."
          runbook: docs/how-to/alerts.md#fieldwatchfailureslost

      - alert: FieldwatchDatabaseDamaged
        expr: |
          last_over_time(fieldwatch_agent_damaged_databases[5m]) > 0
          unless instance:fieldwatch_silent:seconds > 300
        labels:
          severity: warning
        annotations:
          summary: "fieldwatch on {{ $labels.instance }} set a damaged database aside and began a new record"
          description: "Its estimates have lost their history. Restore a backup, or remove the damaged file."
          runbook: docs/how-to/alerts.md#fieldwatchdatabasedamaged

      - alert: FieldwatchReloadFailed
        expr: |
          last_over_time(fieldwatch_agent_settings_success[5m]) == 0
          unless instance:fieldwatch_silent:seconds > 300
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "fieldwatch on {{ $labels.instance }} refused its new settings and runs on the old ones"
          description: "Its next start may fail. On the host, `fieldwatch reload` names the mistake."
          runbook: docs/how-to/alerts.md#fieldwatchreloadfailed

      - alert: FieldwatchExporterFailing
        expr: |
          last_over_time(fieldwatch_agent_exporter_success[5m]) == 0
          unless ignoring (exporter) instance:fieldwatch_silent:seconds > 300
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "fieldwatch on {{ $labels.instance }} cannot deliver its metrics to the {{ $labels.exporter }}"
          description: "Whoever reads them there sees old figures. `journalctl -u fieldwatch` gives the reason."
          runbook: docs/how-to/alerts.md#fieldwatchexporterfailing
