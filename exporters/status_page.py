"""The read-only page at `/`. It shows only what /metrics holds, loads nothing else, and has no script.

The daemon does not load a template engine for one page, so every piece of text goes through `escape`.
"""

import math
import time
from collections.abc import Iterator
from html import escape
from pathlib import Path
from string import Template

from ..config.durations import format_duration
from ..domain.assessments import RateEstimate
from ..domain.formatting import counted, figure
from ..domain.snapshot import AgentSnapshot, ServiceSnapshot, Snapshot

CONTENT_TYPE = "text/html; charset=utf-8"
SECURITY_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"

_TEMPLATE = Template(Path(__file__).with_name("status_page.html").read_text("utf-8"))
_DAY = 86400
_TIME_TICKS = {
    0.01: "10ms",
    0.1: "100ms",
    1: "1s",
    10: "10s",
    60: "1m",
    600: "10m",
    3600: "1h",
    6 * 3600: "6h",
    _DAY: "1d",
    7 * _DAY: "7d",
    30 * _DAY: "30d",
    365 * _DAY: "1y",
    3650 * _DAY: "10y",
}
_USE_TICKS = {10.0**power: f"{10 ** (power % 3)}{('', 'k', 'M', 'G')[power // 3]}" for power in range(12)}
# The axis reaches this factor beyond the outermost mark, so that it always shows a tick or two.
_AXIS_MARGIN = 4.0
# Percent of the axis. Labels that are closer than this overlap on a phone.
_MIN_TICK_DISTANCE = 12.0


def render_status_page(snapshot: Snapshot) -> bytes:
    # Services that need attention come first. The rest keep the order of the settings.
    services = sorted(snapshot.services, key=lambda service: not _needs_attention(service))
    attention = sum(map(_needs_attention, services))
    summary = counted(len(services), "service")
    summary += f", {attention} {'needs' if attention == 1 else 'need'} attention" if attention else ""
    warnings = list(_warnings(snapshot.agent)) if snapshot.agent else []
    page = _TEMPLATE.substitute(
        summary=summary,
        time=time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime()),
        warnings="".join(f'<p class="warning">{warning}</p>' for warning in warnings),
        rows="\n".join(map(_row, services)),
    )
    return page.encode(errors="replace")


def _warnings(agent: AgentSnapshot) -> Iterator[str]:
    """The errors themselves name files, which /metrics does not, so `status` shows those."""
    problems = {
        "The database takes no writes": agent.database_problem,
        "The estimates are out of date": agent.refit_problem,
        "The last reload was refused": agent.settings_problem,
        "A database was damaged or deleted, so the record is incomplete": agent.damaged_databases,
    }
    for words, problem in problems.items():
        if problem:
            yield f"{words}. <code>fieldwatch status</code> has the details."


def _needs_attention(service: ServiceSnapshot) -> bool:
    return _state_style(service) == "bad" or any(style == "bad" for _, style in _verdicts(service))


def _state_style(service: ServiceSnapshot) -> str:
    if service.state == "running":
        return "good"
    return "plain" if not service.wanted or service.state in ("starting", "stopping", "waiting") else "bad"


def _verdicts(service: ServiceSnapshot) -> Iterator[tuple[str, str]]:
    """Each verdict's words and style."""
    if not (assessment := service.assessment):
        return
    styles = {"missed": "bad", "worse": "bad", "met": "good", "better": "good"}
    if assessment.alarm:
        yield "degraded", "bad"
    release = assessment.releases[-1] if assessment.releases else None
    if (
        release
        and release.verdict != "undecided"
        and service.totals
        and release.release == service.totals.release
    ):
        yield f"release {release.verdict}", styles[release.verdict]
    if assessment.objective:
        yield f"objective {assessment.objective.verdict}", styles.get(assessment.objective.verdict, "plain")


def _row(service: ServiceSnapshot) -> str:
    totals, base = service.totals, service.time_base
    estimate = service.assessment and service.assessment.estimates.get(base)
    release = f"<small>release {escape(totals.release)}</small>" if totals and totals.release else ""
    badges = [(service.state, _state_style(service)), *_verdicts(service)]
    failures = int(sum(totals.counters.get("failures", {}).values())) if totals else None
    episodes = int(totals.count("episodes")) if totals else 0
    count = "unknown" if failures is None else counted(failures, "failure")
    detail = (
        f"<small>in {counted(episodes, 'episode')}</small>" if failures and 0 < episodes < failures else ""
    )
    return (
        f'<tr><th scope="row">{escape(service.name)}{release}</th>'
        f"<td>{' '.join(f'<span class={style}>{escape(words)}</span>' for words, style in badges)}</td>"
        f"<td>{count}{detail}</td><td>{_mttf(estimate, base)}</td>"
        f"<td>{_chart(estimate, service.objective, base) if estimate else ''}</td></tr>"
    )


def _amount(value: float, base: str) -> str:
    return f"{figure(value)} uses" if base == "uses" else format_duration(value)


def _mttf(estimate: RateEstimate | None, base: str) -> str:
    if not estimate or not estimate.mttf_lower:
        return "<small>no estimate yet</small>"
    low, of_cpu = _amount(estimate.mttf_lower, base), " of CPU" if base == "cpu" else ""
    if estimate.mttf is None:
        return f"<b>at least {low}{of_cpu}</b>"
    bounds = f"{low} to {_amount(estimate.mttf_upper, base)}" if estimate.mttf_upper else f"at least {low}"
    return f"<b>{_amount(estimate.mttf, base)}{of_cpu}</b><small>{bounds}</small>"


def _chart(estimate: RateEstimate, objective: float | None, base: str) -> str:
    """Draws the confidence interval, the estimate and the objective on a logarithmic axis."""
    low, high = estimate.mttf_interval
    if not low:
        return ""
    marks = [mark for mark in (low, estimate.mttf, high, objective) if mark]
    start, end = math.log(min(marks) / _AXIS_MARGIN), math.log(max(marks) * _AXIS_MARGIN)

    def position(value: float) -> float:
        return round(100 * (math.log(value) - start) / (end - start), 1)

    parts, last_tick = ['<line class="axis" x1="0" x2="100%" y1="34" y2="34"/>'], 5 - _MIN_TICK_DISTANCE
    for value, label in (_USE_TICKS if base == "uses" else _TIME_TICKS).items():
        if last_tick + _MIN_TICK_DISTANCE <= (x := position(value)) <= 95:
            last_tick = x
            parts += [
                f'<line class="axis" x1="{x}%" x2="{x}%" y1="34" y2="38"/>',
                f'<text x="{x}%" y="49">{label}</text>',
            ]
    left, right = position(low), position(high) if high else 100
    style = "interval" if high else "interval open"
    parts += [f'<rect class="{style}" x="{left}%" width="{right - left:.1f}%" y="18" height="10" rx="2"/>']
    if estimate.mttf:
        parts += [f'<circle cx="{position(estimate.mttf)}%" cy="23" r="5"/>']
    if objective:
        x = position(objective)
        anchor = "start" if x < 25 else "end" if x > 75 else "middle"
        parts += [
            f'<line class="objective" x1="{x}%" x2="{x}%" y1="13" y2="34"/>'
            f'<text x="{x}%" y="10" style="text-anchor:{anchor}">objective {_amount(objective, base)}</text>'
        ]
    return f'<svg role="img" aria-label="The MTTF interval on a logarithmic axis">{"".join(parts)}</svg>'
