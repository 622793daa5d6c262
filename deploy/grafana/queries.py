"""PromQL for the panels. It uses no recording rule, so a dashboard works on its own and on old data."""

from collections.abc import Callable
from dataclasses import dataclass

DAY = 86400
RANGE = "$__range"
STEPS = 96
"""The most steps in a time range, for queries that use $__interval: a quarter of an hour each in a day."""

_SAME_SERVICE = "on (job, instance, service)"
_UPTIME, _RECORD = "uptime_seconds_total", "record_created_timestamp_seconds"
# Seconds by which uptime may rise beyond a step's length: an hour's gap in the scrapes, and a late commit.
_MAX_UPTIME_LEAD = 7200


@dataclass(frozen=True)
class Selection:
    """The series that a page's variables select, and the queries over them.

    Grafana escapes a variable for a regular expression only if it allows several values. So match those
    variables with =~, and the others with =.
    """

    hosts: str
    """Label matchers for the job and the instance."""
    services: str
    """A label matcher for the service."""

    def agent(self, name: str) -> str:
        return f"fieldwatch_agent_{name}{{{self.hosts}}}"

    def raw(self, name: str, *matchers: str) -> str:
        return f"fieldwatch_{name}{{{', '.join((self.hosts, self.services, *matchers))}}}"

    # The present

    @property
    def frozen(self) -> str:
        """Dead daemons whose figures a textfile or a Pushgateway repeats. A live one's sample age changes."""
        age = self.agent("sample_age_seconds")
        return f"{age} == {age} offset 3m"

    @property
    def stale_samples(self) -> str:
        return f"{self.agent('sample_age_seconds')} > 60 + 3 * {self.agent('sample_interval_seconds')}"

    @property
    def stale_fit(self) -> str:
        return f"{self.agent('refit_age_seconds')} > 300 + 3 * {self.agent('refit_interval_seconds')}"

    def observed(self, name: str, *matchers: str) -> str:
        """A metric of the service's state, on the hosts whose samples are fresh."""
        return self.while_sampled(self.raw(name, *matchers))

    def estimated(self, name: str, *matchers: str) -> str:
        """A metric from the latest refit, on the hosts whose estimates are fresh."""
        return self.while_fitted(self.raw(name, *matchers))

    def while_sampled(self, query: str) -> str:
        return f"({query}\n  unless on (job, instance) ({self.frozen}\n    or {self.stale_samples}))"

    def while_fitted(self, query: str) -> str:
        """Estimates are also stale while the database takes no writes, since they miss the new failures."""
        stale = (self.frozen, self.stale_samples, self.stale_fit, f"{self.agent('database_success')} == 0")
        return f"({query}\n  unless on (job, instance) (" + "\n    or ".join(stale) + "))"

    @property
    def condition(self) -> str:
        """0 for down, 1 for up, and 2 for stopped on purpose or in maintenance."""
        value = f"clamp_max({self.raw('service_up')} + 2 * (1 - {self.raw('service_wanted')}), 2)"
        return self.while_sampled(f"{value} unless ignoring (state) {self._in_state('unknown')}")

    @property
    def ready(self) -> str:
        """1 or 0 for each service that should serve. Release 0.1 has no such metric, but has the state."""
        starting = f"0 * group without (state) ({self._in_state('starting')})"
        return self.while_sampled(
            f"({self.raw('service_ready')} or {starting} or {self.raw('service_up')})\n"
            f"  unless {self.raw('service_wanted')} == 0 unless ignoring (state) {self._in_state('unknown')}"
        )

    @property
    def degraded(self) -> str:
        """1 or 0 for each service that has been refitted. Before that, the metric's 0 means nothing."""
        return self.while_fitted(f"{self.raw('degraded')} and {self.raw('last_refit_timestamp_seconds')}")

    def verdict_is(self, name: str, verdict: str) -> str:
        """1 or 0 for each service that has a verdict."""
        chosen = self.raw(name, f'verdict="{verdict}"')
        return self.while_fitted(f"({chosen} or 0 * {self.raw(name)})")

    def _in_state(self, state: str) -> str:
        return self.raw("service_state", f'state="{state}"')

    # Counters. A restored backup or another host's database makes them jump, and increase() would take the
    # jump for new failures and uptime.

    def total(self, counter: str, by: str, window: str = RANGE, *matchers: str) -> str:
        """The counter's rise in the window, summed by the labels in `by`."""
        return f"sum by ({by}) ({self._increase(self.raw(counter, *matchers), window)})"

    def failures(self, by: str, *matchers: str) -> str:
        """The failures in the page's range. They are rounded, because increase() extrapolates."""
        return f"round({self.total('failures_total', by, RANGE, *matchers)})"

    def episodes(self, by: str) -> str:
        """The episodes in the page's range. Hosts of release 0.1 do not count them, and are left out."""
        return f"round({self.total('episodes_total', by)})"

    def per_bar(self, counter: str, by: str, *matchers: str) -> str:
        """The rise in each step. increase() would miss an event between two steps, and inflate the rest."""

        def rise(series: str) -> str:
            earlier = (
                f"last_over_time({series}[1h] offset $__interval) or min_over_time({series}[$__interval])"
            )
            return f"(last_over_time({series}[$__interval])\n  - ({earlier}))"

        rises = f"clamp_min({rise(self.raw(counter, *matchers))}, 0)"
        return f"sum by ({by}) ({rises}\n  unless {self._replaced_in_step(rise)})"

    def observed_mttf(self, by: str) -> str:
        """Total uptime over total failures. A mean of the hosts' MTTFs would be wrong."""
        return f"({self.total(_UPTIME, by)} > 0) / ({self.failures(by)} > 0)"

    def failures_per_day(self, by: str, window: str) -> str:
        return f"{DAY} * {self.total('failures_total', by, window)} / ({self.total(_UPTIME, by, window)} > 0)"

    def availability(self, by: str, window: str = RANGE) -> str:
        downtime = self.total("downtime_seconds_total", by, window)
        return f"clamp_min(1 - {downtime} / ({self.total('duty_seconds_total', by, window)} > 0), 0)"

    def per_second_of_uptime(self, counter: str) -> str:
        """The exposure counters advance together every few minutes, so only their ratio is smooth."""
        rise, uptime = (self.total(name, "job, instance", "$__rate_interval") for name in (counter, _UPTIME))
        down = f"max by (job, instance) ({self.raw('service_up')}) == 0"
        return self.while_sampled(f"({rise} / ({uptime} > 0) or {down})")

    def _increase(self, series: str, window: str) -> str:
        """Where the database was replaced, a graph has a gap, and a total adds up the other steps."""
        uptime = f"{self.raw(_UPTIME)}[{window}]"
        # Late commits can raise the rate of uptime in a short window, but not by a tenth over four hours.
        replaced = (
            f"resets({uptime}) > 0 or changes({self.raw(_RECORD)}[{window}]) > 0\n"
            f"    or rate({uptime}) > 1.1 and increase({uptime}) > {4 * 3600}"
        )
        plain = (
            f"increase({series}[{window}]) unless resets({series}[{window}]) > 0\n"
            f"  unless {_SAME_SERVICE} ({replaced})"
        )
        if window != RANGE:
            return plain

        def rise(series: str) -> str:
            return f"({series} - {series} offset $__interval)"

        steps = f"{rise(series)} >= 0 unless {self._replaced_in_step(rise)}"
        return f"{plain}\n  or sum_over_time(({steps})[{RANGE}:$__interval])"

    def _replaced_in_step(self, rise: Callable[[str], str]) -> str:
        """The services whose database was replaced in a step. `rise` gives a series' change in that step."""
        uptime = rise(self.raw(_UPTIME))
        return (
            f"{_SAME_SERVICE} ({rise(self.raw(_RECORD))} != 0\n"
            f"    or {uptime} < 0\n    or {uptime} > $__interval_ms / 1000 + {_MAX_UPTIME_LEAD})"
        )
