"""Analyse one service's pooled record as that of a single host, and add its releases and outlying hosts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..tracker.analysis import Analysis, AnalysisOptions, Progress, analyze
from ..tracker.releases import Release
from ..tracker.verdicts import FailureRecord
from .canary import FleetRelease, compare_releases
from .episodes import counted_history
from .outliers import Outlier, find_outliers
from .pooling import Pool


@dataclass(frozen=True)
class FleetAnalysis:
    pool: Pool
    analysis: Analysis
    releases: list[FleetRelease]
    """The same objects as in `analysis.result.releases`, with their full type."""
    outliers: list[Outlier]

    @property
    def average_intensity(self) -> float | None:
        """Total failures over total exposure."""
        result = self.analysis.result
        return result.failures / result.exposure if result.failures and result.exposure else None

    @property
    def running_releases(self) -> list[FleetRelease]:
        """The releases that some reporting host runs at the end of the window."""
        running = {host.release for host in self.pool.hosts if host.reporting}
        return [release for release in self.releases if release.name in running]


def analyze_pool(pool: Pool, models: Sequence[str] = (), progress: Progress | None = None) -> FleetAnalysis:
    """Get the tracker's verdicts on a pool. `models` are fitted besides the constant rate."""
    # As on one host, a loop that still goes on counts in full for the present rate, but not for releases.
    history, end_periods = counted_history(pool.episodes_with_ongoing_loops, pool.exposure)
    releases = [
        Release(
            release.name or None,
            float(pool.exposure[: release.first_period].sum()),
            counted_history(release.evidence, release.exposure)[0],
            total_failures=round(release.failures.sum()),
        )
        for release in pool.releases
    ]
    record = FailureRecord(
        history,
        "uses" if pool.time_base == "uses" else "seconds",
        timestamps=pool.edges[end_periods + 1].tolist(),
        releases=releases,
        present_release=releases[-1] if releases else None,
        total_failures=round(pool.failures.sum()),
    )
    options = AnalysisOptions(
        objective_mttf=pool.objective, models=tuple(dict.fromkeys(("constant", *models)))
    )
    analysis = analyze(record, options, progress)
    compared = compare_releases(pool.releases, analysis.result.releases, pool.edges)
    result = replace(
        analysis.result,
        releases=list(compared),
        episodes=round(pool.episodes.sum()),
        loop_failures=pool.loop_failures,
    )
    return FleetAnalysis(pool, replace(analysis, result=result), compared, find_outliers(pool.hosts))
