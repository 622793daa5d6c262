"""The analysis of one service's pooled record: that of a single host, with releases and outlying hosts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from ..tracker.analysis import Analysis, AnalysisOptions, Progress, analyze
from ..tracker.releases import Release
from ..tracker.verdicts import FailureRecord
from .canary import FleetRelease, compare_all
from .counted import counted_history
from .outliers import Outlier, find_outliers
from .pooling import Pool


@dataclass(frozen=True)
class FleetAnalysis:
    pool: Pool
    analysis: Analysis
    releases: list[FleetRelease]
    """The findings' own releases, with their full type."""
    outliers: list[Outlier]
    notes: list[str]

    @property
    def average_intensity(self) -> float | None:
        """Total failures over total exposure."""
        findings = self.analysis.result
        return findings.failures / findings.exposure if findings.failures and findings.exposure else None

    @property
    def running_releases(self) -> list[FleetRelease]:
        running = {host.release for host in self.pool.hosts if host.reporting}
        return [release for release in self.releases if release.name in running]


def analyze_pool(pool: Pool, models: Sequence[str] = (), progress: Progress | None = None) -> FleetAnalysis:
    """`models` are fitted besides the constant rate."""
    history, kept = counted_history(pool.by_period)
    releases = [
        Release(
            release.name or None,
            float(pool.by_period[1, : release.first_period].sum()),
            counted_history(release.by_period)[0],
        )
        for release in pool.releases
    ]
    unit = "uses" if pool.time_base == "uses" else "seconds"
    record = FailureRecord(
        history,
        unit,
        timestamps=pool.edges[kept + 1].tolist(),
        releases=releases,
        present_release=releases[-1] if releases else None,
    )
    asked = AnalysisOptions(objective_mttf=pool.objective, models=tuple(dict.fromkeys(("constant", *models))))
    analysis = analyze(record, asked, progress)
    compared = compare_all(pool.releases, analysis.result.releases, pool.edges)
    analysis = replace(analysis, result=replace(analysis.result, releases=list(compared)))
    notes = list(pool.notes)
    if pool.silent_since is not None:
        since = datetime.fromtimestamp(pool.silent_since, UTC)
        notes.insert(
            0, f"No host has reported since {since:%Y-%m-%d %H:%M} UTC, so the estimates are for then"
        )
    return FleetAnalysis(pool, analysis, compared, find_outliers(pool.hosts), notes)
