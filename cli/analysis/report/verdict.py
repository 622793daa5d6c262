"""The top of a report, in plain words: how reliable, how sure, better or worse, and since when."""

from itertools import takewhile

from ....domain.formatting import percentage, rough, span
from ....readers.options import counted
from ....report import Tile, Tone
from ..text import false_alarm_caution
from .actions import actions
from .facts import Direction, ReportContext, release_name

_FEW_FAILURES = 10
# For the headline, for the tile, and the tone of both.
_DIRECTIONS: dict[Direction, tuple[str, str, Tone]] = {
    "degraded": ("The failure rate has jumped, and has not recovered.", "Degraded", "bad"),
    "worsening": ("Reliability is getting worse.", "Worsening", "bad"),
    "improving": ("Reliability is improving.", "Improving", "good"),
    "mixed": ("Reliability has moved both ways.", "Mixed", "neutral"),
    "steady": ("There is no clear trend.", "No clear trend", "neutral"),
    "unknown": ("It is too early to see a trend.", "Unknown", "neutral"),
}
_OBJECTIVES: dict[str, tuple[str, Tone]] = {
    "met": ("The objective is met.", "good"),
    "missed": ("The objective is missed.", "bad"),
    "undecided": ("The objective is still in doubt.", "neutral"),
}


def headline(facts: ReportContext) -> tuple[str, Tone]:
    findings = facts.findings
    if findings.exposure == 0:
        return "There is no running time on record, so there is nothing to estimate yet.", "neutral"
    change, _, tone = _DIRECTIONS[facts.direction]
    sentences, tones = list[str](), {tone}
    if findings.mttf is None:
        sentences.append(f"No {'further ' * findings.failures}failure in {facts.running(findings.exposure)}.")
    else:
        sentences += [f"About one failure every {facts.running(findings.mttf)}.", change]
    if facts.release and facts.release.verdict == "worse":
        sentences.append(f"Release {release_name(facts.release.name)} is worse than the one before.")
        tones.add("bad")
    if findings.objective:
        sentence, tone = _OBJECTIVES[findings.objective.verdict]
        sentences.append(sentence)
        tones.add(tone)
    return " ".join(sentences), "bad" if "bad" in tones else "good" if "good" in tones else "neutral"


def tiles(facts: ReportContext) -> list[Tile]:
    findings, clock = facts.findings, facts.clock
    low = findings.mttf_interval.low
    if findings.mttf is not None:
        mttf = clock.length(findings.mttf), f"{clock.between(findings.mttf_interval)} (90%)"
    else:
        mttf = (f"Over {clock.length(low)}", "with 95% confidence") if low else ("Unknown", "no running time")
    _, direction, tone = _DIRECTIONS[facts.direction]
    basis = f"rate up {rough(facts.alarm.factor)} times" if facts.alarm else "over the whole record"
    shown = [
        Tile("Mean time to failure now", *mttf),
        Tile("Trend", direction, basis, tone),
        Tile("Failures", f"{findings.failures:,}", f"in {facts.running(findings.exposure)}"),
    ]
    if objective := findings.objective:
        aim = f"MTTF of {clock.exactly(objective.mttf)}"
        shown.append(
            Tile("Objective", objective.verdict.capitalize(), aim, _OBJECTIVES[objective.verdict][1])
        )
    return shown


def answers(facts: ReportContext) -> list[tuple[str, list[str]]]:
    if facts.findings.exposure == 0:
        return [
            ("What to do", ["Let the service run, import its past failures, or measure on another clock."])
        ]
    asked = [
        ("How reliable", _how_reliable(facts)),
        ("How sure", _how_sure(facts)),
        ("Better or worse", _better_or_worse(facts)),
        ("Since when", _since_when(facts)),
    ]
    return [(question, [" ".join(said)]) for question, said in asked if said] + [
        ("What to do", actions(facts))
    ]


def _how_reliable(facts: ReportContext) -> list[str]:
    findings, clock = facts.findings, facts.clock
    if findings.mttf is not None:
        average = clock.length(findings.exposure / findings.failures_fitted)
        said = [
            f"At the end of the record, the mean time to failure (MTTF) is {clock.length(findings.mttf)}."
        ]
        if average != clock.length(findings.mttf):
            said.append(f"Over the whole record it averaged {average}.")
    else:
        least = clock.length(findings.mttf_interval.low or 0)
        said = [f"The mean time to failure (MTTF) is at least {least}, with 95% confidence."]
    if forecast := findings.forecast:
        chance = f"{forecast.reliability:.0%}" if 0.01 < forecast.reliability < 0.99 else None
        said.append(
            f"The chance of running for {clock.exactly(forecast.duration)} without a failure is "
            f"{chance or percentage(forecast.reliability)}."
        )
    return said


def _how_sure(facts: ReportContext) -> list[str]:
    findings, history = facts.findings, facts.record.history
    if findings.mttf is None:
        return ["A record without failures gives only this lower bound. The true MTTF may be far longer."]
    said = [f"With 90% confidence, the MTTF is {facts.clock.between(findings.mttf_interval)}."]
    if findings.failures < _FEW_FAILURES:
        said.append(
            f"That rests on only {counted(findings.failures, 'failure')}, so take it as a rough guide."
        )
    if history.counts is None and history.quiet == 0:
        said.append("The record stops at its last failure, so any quiet time since then is not counted.")
    return said


def _better_or_worse(facts: ReportContext) -> list[str]:
    findings = facts.findings
    if alarm := facts.alarm:
        said = [
            f"Worse. Since the rise, failures have come {rough(alarm.factor)} times as often as "
            f"before (90% interval: {span(alarm.factor_interval, rough)})."
        ]
    else:
        way = "more frequent" if findings.trend == "worsening" else "rarer"
        said = [
            {
                "improving": "Better. Failures have become rarer, by more than chance would explain.",
                "worsening": "Worse. Failures have become more frequent, by more than chance would explain.",
                "mixed": f"Over the whole record failures have become {way}, but lately that has not held.",
                "steady": "Over the whole record, chance could explain the ups and downs.",
                "unknown": "There are too few failures to tell.",
            }[facts.direction]
        ]
    if release := facts.release:
        name, before = release_name(release.name), release_name(findings.releases[-2].name)
        if release.verdict == "undecided":
            said.append(f"Release {name} cannot yet be told apart from {before}.")
        elif release.ratio and release.ratio_interval:
            said.append(
                f"Release {name} fails {rough(release.ratio)} times as often as {before} "
                f"({span(release.ratio_interval, rough)})."
            )
        else:
            said.append(f"Release {name} is {release.verdict} than {before}.")
    return said


def _since_when(facts: ReportContext) -> list[str]:
    if alarm := facts.alarm:
        began, raised = facts.when(alarm.since), facts.when(alarm.raised)
        return [f"The rise most likely began around {began}. The alarm, raised {raised}, still stands."]
    said: list[str] = []
    if facts.direction in ("improving", "worsening"):
        *_, first = takewhile(lambda stop: stop.trend == facts.findings.trend, reversed(facts.stops))
        said.append(f"The trend has been clear since about {facts.when(first.time)}.")
    if alarms := facts.findings.alarms:
        began = facts.when(alarms[-1].since)
        if len(alarms) == 1:
            said.append(f"One alarm, for a rise around {began}, has cleared.")
        else:
            said.append(f"{len(alarms):,} alarms have come and gone, the last for a rise around {began}.")
        said += filter(None, [false_alarm_caution(facts.findings)])
    elif facts.direction == "steady":
        said.append("No alarm was raised at any point in the record.")
    return said
