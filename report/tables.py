"""A report's tables. Each function gives none where there is nothing to list."""

from collections.abc import Collection

import numpy as np

from ..domain.advice import Advised, Recommendation
from ..domain.formatting import ProseFormat, false_alarm_caution, ratio_with_interval, rough, with_interval
from ..tracker.analysis import models_left_out, supported_models
from .content import Table
from .context import ReportContext, cause_name, day_and_time, release_name, shortened
from .timeline import MAX_MARKS

_MAX_CAUSES = 10
_SETTINGS: dict[Advised, str] = {
    "hang_timeout": "Hang timeout",
    "backoff_initial": "First backoff",
    "backoff_max": "Longest backoff",
    "preventive_restart": "Preventive restart",
    "checkpoint_interval": "Checkpoint interval",
}


def release_table(context: ReportContext) -> list[Table]:
    releases = context.result.releases
    shown = releases[-MAX_MARKS:]
    columns = {
        "Release": [release_name(release.name) for release in shown],
        "Failures": [f"{release.failures:,}" for release in shown],
        "Episodes": [f"{release.episodes:,}" for release in shown if context.result.counts_episodes],
        "Running time": [context.formats.length(release.exposure) for release in shown],
        "Rate against the one before": [
            ratio_with_interval(each.ratio, each.ratio_interval) for each in shown
        ],
        "Verdict": [release.verdict or "-" for release in shown],
    }
    note = _latest(len(releases)) + "A ratio above 1 means more failures. In brackets: 90% intervals."
    return _table("Releases", columns, ("Failures", "Episodes", "Running time"), note)


def episode_table(context: ReportContext) -> list[Table]:
    """One line for each of the largest episodes of several failures, and for a loop that goes on."""
    history, details = context.record.history, context.subject.details
    starts, lasts = history.episode_places()
    several = np.flatnonzero(lasts > starts)
    largest = set(several[np.argsort((lasts - starts)[several], kind="stable")[-MAX_MARKS:]].tolist())
    going_on = len(starts) - 1 if context.result.loop_failures else None
    chosen = sorted(largest if going_on is None else largest | {going_on})
    places = [(int(starts[index]), int(lasts[index])) for index in chosen]
    # The details may begin with the failure that started the clock, which is not in the history.
    described = details[len(details) - len(history.times) :] if len(details) >= len(history.times) else ()
    columns = {
        "Began": [context.when(float(history.times[first])) for first, _ in places],
        "Failures": [f"{last - first + 1:,}" for first, last in places],
        "Lasted": [
            "Still going on" if index == going_on else _duration(context, first, last)
            for index, (first, last) in zip(chosen, places, strict=True)
        ],
        "Latest cause": [shortened(described[last].message, 120) for _, last in places if described],
    }
    note = f"The largest {len(chosen)} of {len(several):,}. " if len(several) > len(chosen) else ""
    if context.result.counts_episodes:
        note += "Once it is over, each counts as one episode in the estimates, the alarms and the verdicts."
    else:
        note += "These fill most of the record, so the figures count each of their failures."
    return _table("Crash loops and outages", columns, ("Failures",), note)


def _duration(context: ReportContext, first: int, last: int) -> str:
    """The time from one failure to another, on the calendar where both have dates."""
    record = context.record
    began, ended = (record.timestamps[first], record.timestamps[last]) if record.timestamps else (None, None)
    if began is not None and ended is not None:
        return ProseFormat("seconds").length(ended - began)
    return context.formats.length(float(record.history.times[last] - record.history.times[first]))


def alarm_table(context: ReportContext) -> list[Table]:
    alarms = context.result.alarms
    rows = [
        (
            context.when(alarm.since, alarm.since_date),
            f"{alarm.failure:,}",
            ratio_with_interval(alarm.factor, alarm.factor_interval),
            "Still active" if alarm.cleared is None else context.when(alarm.cleared),
        )
        for alarm in alarms[-MAX_MARKS:]
    ]
    headers = ("Rise began", "Raised at failure", "Rate multiplied by", "Cleared")
    note = (
        _latest(len(alarms))
        + "In brackets: 90% intervals. "
        + false_alarm_caution(context.result.false_alarms_allowed)
    )
    return [Table("Degradation alarms", headers, rows, headers[1:2], note)] if rows else []


def model_table(context: ReportContext) -> list[Table]:
    result = context.result
    if result.mttf is None:
        return []
    size, unit = context.formats.scale(result.mttf)
    rows = [
        (
            f"{model.name} (as {model.limit})" if model.limit else model.name,
            f"{model.prequential.gain:+.2f}" if model.prequential else "-",
            f"{model.aic:,.1f}",
            {None: "-", True: "poor", False: "ok"}[model.rejected],
            with_interval(model.mttf, model.mttf_interval, lambda time: context.formats.number(time / size)),
            with_interval(model.remaining_faults, model.remaining_faults_interval, rough),
        )
        for model in supported_models(result.models, result.trend)
    ]
    headers = ("Model", "Forecast gain", "AIC", "Fit", f"MTTF now ({unit})", "Faults left")
    note = (
        "Best first. The gain is how far a model's past forecasts beat a constant rate's, in nats each. The "
        "90% intervals in brackets hold only if that model is right, so for the present MTTF prefer the "
        "figure at the top of this report."
    )
    if others := [
        f"{', '.join(names)} ({why[0].lower()}{why[1:]})"
        for why, names in models_left_out(result.models, result.trend).items()
    ]:
        note += f" Left out: {'; '.join(others)}."
    return [Table("Models", headers, rows, headers[1:3], note)] if rows else []


def cause_table(context: ReportContext) -> list[Table]:
    total, shown = len(context.subject.details), context.causes[:_MAX_CAUSES]
    columns = {
        "Cause": [cause_name(group, 160) for group in shown],
        "Kind": [shortened(group[-1].kind, 20) for group in shown],
        "Episodes": [f"{context.episodes_of(group):,}" for group in shown if context.result.counts_episodes],
        "Failures": [f"{len(group):,}" for group in shown],
        "Share": [f"{len(group) / total:.0%}" if len(group) >= total / 100 else "<1%" for group in shown],
        "Since the rise": [f"{context.since_the_rise(group):,}" for group in shown if context.alarm],
        "Last seen": [day_and_time(last) if (last := group[-1].timestamp) else "" for group in shown],
    }
    note = "Messages that differ only in numbers or identifiers are one cause; the latest is shown."
    if rest := total - sum(map(len, shown)):
        note += f" Other or undescribed causes account for {rest:,} more."
    return _table("Top causes", columns, ("Episodes", "Failures", "Share", "Since the rise"), note)


def advice_table(context: ReportContext) -> list[Table]:
    assessment = context.subject.assessment
    if assessment is None or not assessment.advice.settings:
        return []
    advice, formats = assessment.advice, ProseFormat("seconds")
    rows = [
        (
            _SETTINGS[setting],
            _advised(one, formats),
            f"{formats.length(saved)} a day"
            if one.enough_data and (saved := one.downtime_saved or 0) > 0
            else "-",
            shortened(one.evidence, 400),
        )
        for setting, one in advice.settings.items()
    ]
    note = f"From the daemon's refit of {day_and_time(assessment.time)}."
    if advice.cure_rate is not None:
        note += f" The first restart cures about {advice.cure_rate:.0%} of outages."
    return [Table("Restart advice", ("Setting", "Advice", "Downtime saved", "Evidence"), rows, note=note)]


def _advised(recommendation: Recommendation, formats: ProseFormat) -> str:
    if not recommendation.enough_data:
        return "Too early to say"
    return "None" if recommendation.seconds is None else formats.exactly(recommendation.seconds)


def _table(title: str, columns: dict[str, list[str]], right: Collection[str], note: str) -> list[Table]:
    """A table of the columns that have something in them."""
    filled = {header: cells for header, cells in columns.items() if any(cells)}
    rows = list(zip(*filled.values(), strict=True))
    return [Table(title, list(filled), rows, right, note)] if rows else []


def _latest(total: int) -> str:
    return f"The latest {MAX_MARKS} of {total:,}. " if total > MAX_MARKS else ""
