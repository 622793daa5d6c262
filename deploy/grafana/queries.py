"""PromQL for the panels. It uses no recording rule, so that a dashboard works on its own and on old data."""

from dataclasses import dataclass

DAY = 86400
RANGE = "$__range"


@dataclass(frozen=True)
class Scope:
    """The series that a page's variables select.

    Grafana escapes a variable for a regular expression only if it allows several values. So those go with
    =~, and the others with =.
    """

    hosts: str
    services: str

    def agent(self, name: str) -> str:
        return f"fieldwatch_agent_{name}{{{self.hosts}}}"

    def raw(self, name: str, *matchers: str) -> str:
        return f"fieldwatch_{name}{{{', '.join((self.hosts, self.services, *matchers))}}}"

    @property
    def frozen(self) -> str:
        """A textfile or a Pushgateway repeats a dead daemon's figures. A live one's sample age moves."""
        age = self.agent("sample_age_seconds")
        return f"{age} == {age} offset 3m"

    @property
    def stale_samples(self) -> str:
        return f"{self.agent('sample_age_seconds')} > 60 + 3 * {self.agent('sample_interval_seconds')}"

    @property
    def stale_fit(self) -> str:
        return f"{self.agent('refit_age_seconds')} > 300 + 3 * {self.agent('refit_interval_seconds')}"

    def observed(self, name: str, *matchers: str) -> str:
        return self.while_sampled(self.raw(name, *matchers))

    def estimated(self, name: str, *matchers: str) -> str:
        return self.while_fitted(self.raw(name, *matchers))

    def while_sampled(self, query: str) -> str:
        return f"({query}\n  unless on (job, instance) ({self.frozen}\n    or {self.stale_samples}))"

    def while_fitted(self, query: str) -> str:
        """A refit of a record that has stopped growing is as stale as none."""
        stale = (self.frozen, self.stale_samples, self.stale_fit, f"{self.agent('database_success')} == 0")
        return f"({query}\n  unless on (job, instance) (" + "\n    or ".join(stale) + "))"

    @property
    def condition(self) -> str:
        """0 down, 1 up, 2 stopped on purpose."""
        unknown = self.raw("service_state", 'state="unknown"')
        code = f"clamp_max({self.raw('service_up')} + 2 * (1 - {self.raw('service_wanted')}), 2)"
        return self.while_sampled(f"{code} unless ignoring (state) {unknown}")

    @property
    def degraded(self) -> str:
        """The metric is 0 even before the first refit, when nothing is known."""
        return self.while_fitted(f"{self.raw('degraded')} and {self.raw('last_refit_timestamp_seconds')}")

    def verdict_is(self, name: str, verdict: str) -> str:
        """1 or 0 for each service that has a verdict."""
        chosen = self.raw(name, f'verdict="{verdict}"')
        return self.while_fitted(f"({chosen} or 0 * {self.raw(name)})")

    def total(self, counter: str, by: str, window: str = RANGE) -> str:
        return f"sum by ({by}) (increase({self.raw(counter)}[{window}]))"

    def failures(self, by: str) -> str:
        """Over the page's range. increase() extrapolates, and so gives fractions."""
        return f"round({self.total('failures_total', by)})"

    def per_bar(self, counter: str, by: str) -> str:
        """Each event is in one bar: increase() would miss those between two windows, and inflate the rest."""
        series = self.raw(counter)
        before = f"last_over_time({series}[1h] offset $__interval) or min_over_time({series}[$__interval])"
        return f"sum by ({by}) (clamp_min(last_over_time({series}[$__interval])\n  - ({before}), 0))"

    def observed_mttf(self, by: str) -> str:
        """Total uptime over total failures, which is how hosts pool."""
        return f"({self.total('uptime_seconds_total', by)} > 0) / ({self.failures(by)} > 0)"

    def failures_per_day(self, by: str, window: str) -> str:
        failures = self.total("failures_total", by, window)
        return f"{DAY} * {failures} / ({self.total('uptime_seconds_total', by, window)} > 0)"

    def availability(self, by: str, window: str = RANGE) -> str:
        down = self.total("downtime_seconds_total", by, window)
        return f"clamp_min(1 - {down} / ({self.total('duty_seconds_total', by, window)} > 0), 0)"
