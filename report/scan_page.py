"""The result of `fieldwatch scan` as a page."""

import time
from collections.abc import Mapping, Sequence

from ..domain.formatting import ProseFormat, counted, printable
from ..domain.scan import ScannedUnit, ScanResult, scan_tables
from .content import Chart, Ink, Line, Page, Section, Table, Tile, Whiskers
from .context import day_and_time, shortened
from .render import render

# More units than these make a chart's labels or colours hard to tell apart.
_MAX_UNITS_COMPARED = 10
_LINE_INKS: tuple[Ink, ...] = ("bad", "main", "second", "third", "good")
_MAX_LABEL_LENGTH = 24
# More steps than this cannot be seen, and only make the page larger.
_MAX_STEPS = 500
_PROSE = ProseFormat("seconds")


def build_scan_page(result: ScanResult, episodes: Mapping[str, Sequence[float]]) -> str:
    """`episodes` holds, for each unit's name, the POSIX times at which its episodes began."""
    failed = [unit for unit in result.services if unit.failures]
    hosts = sorted({unit.host for unit in result.services if unit.host})
    tables = [
        Table(table.title, table.headers, [list(map(printable, row)) for row in table.rows], table.right)
        for table in scan_tables(result)
    ]
    sections = [Section(table.title, tables=[table]) for table in tables]
    charts = [chart for chart in (_mttf_chart(failed), _episodes_chart(result, failed, episodes)) if chart]
    after_failures = len({unit.job for unit in failed})
    sections.insert(after_failures, Section("The worst units compared", charts))
    page = Page(
        subject=printable(shortened(", ".join(hosts) or result.source, 120)),
        dateline=f"written by fieldwatch on {day_and_time(time.time())}",
        headline=printable(result.summary),
        tone="bad" if failed else "good",
        tiles=_tiles(result, failed),
        answers=[
            ("Source", [printable(f"{result.source} covers {result.period}.")]),
            *([("Notes", list(map(printable, result.notes)))] if result.notes else []),
        ],
        sections=sections,
        footer="MTTF is the mean time to failure, in uptime, at the end of the journal. The failures of "
        "one crash loop are one episode, and the estimates rest on episodes. "
        "Planned stops and reboots are not failures.",
    )
    return render(page)


def _tiles(result: ScanResult, failed: list[ScannedUnit]) -> list[Tile]:
    failures, episodes = sum(unit.failures for unit in failed), sum(unit.episodes for unit in failed)
    worsening = [unit.name for unit in failed if unit.trend == "worsening" or unit.in_crash_loop]
    return [
        Tile(
            "Journal",
            _PROSE.length((result.end - result.start).total_seconds()),
            counted(result.boots, "boot"),
        ),
        Tile("Units that failed", f"{len(failed):,}", f"of {len(result.services):,}"),
        Tile("Failures", f"{failures:,}", f"in {counted(episodes, 'episode')}"),
        Tile(
            "Worsening or in a crash loop",
            f"{len(worsening):,}",
            printable(shortened(", ".join(worsening), 60)),
            "bad" if worsening else "neutral",
        ),
    ]


def _label(unit: ScannedUnit) -> str:
    return printable(shortened(unit.name, _MAX_LABEL_LENGTH))


def _mttf_chart(failed: list[ScannedUnit]) -> Chart | None:
    estimates = [
        (unit, unit.mttf, unit.mttf_lower, unit.mttf_upper)
        for unit in failed
        if not unit.job and unit.mttf and unit.mttf_lower and unit.mttf_upper
    ][:_MAX_UNITS_COMPARED]
    if not estimates:
        return None
    scale, time_unit = _PROSE.scale(estimates[len(estimates) // 2][1])
    whiskers = [
        Whiskers(place, mttf / scale, low / scale, high / scale, "main")
        for place, (_, mttf, low, high) in enumerate(estimates)
    ]
    return Chart(
        title="MTTF",
        caption="Each dot is an estimate, and its bar the 90% confidence interval. Lower is worse. "
        "Where two bars overlap much, the order of those units is uncertain.",
        x_label="",
        y_label=f"MTTF ({time_unit})",
        x_range=(-0.5, len(whiskers) - 0.5),
        y_range=(min(each.low for each in whiskers) / 1.5, max(each.high for each in whiskers) * 1.5),
        x_names=[_label(unit) for unit, *_ in estimates],
        whiskers=whiskers,
        y_scale="log",
        wide=True,
    )


def _episodes_chart(
    result: ScanResult, failed: list[ScannedUnit], episodes: Mapping[str, Sequence[float]]
) -> Chart | None:
    start, end = result.start.timestamp(), result.end.timestamp() + 1
    lines: list[Line] = []
    for unit, ink in zip(failed, _LINE_INKS, strict=False):
        times = sorted(episodes[unit.name])
        counts = range(len(times), 0, -(len(times) // _MAX_STEPS + 1))[::-1]
        x, y = [start, *(times[count - 1] for count in counts), end], [0, *counts, len(times)]
        lines.append(Line(_label(unit), x, y, ink, "steps"))
    if not lines:
        return None
    return Chart(
        title="Episodes over time",
        caption="A line that grows steeper is a unit that gets worse. "
        "Steps at the same time suggest a shared cause.",
        x_label="Date (UTC)",
        y_label="Episodes so far",
        x_range=(start, end),
        y_range=(0, max(line.y[-1] for line in lines) * 1.1),
        lines=lines,
        x_dates=True,
        y_scale="whole",
        wide=True,
    )
