"""The top of a report, in plain words: how reliable, how sure, better or worse, and since when."""

from itertools import takewhile

from ..domain.formatting import (
    counted,
    false_alarm_caution,
    objective_reason,
    percentage,
    ratio_with_interval,
    times_as_often,
)
from .actions import actions
from .content import Tile, Tone
from .context import Direction, ReportContext, release_name

_FEW_FAILURES = 10  # below this, the interval spans more than a factor of three
_MATCHING_DECISIONS = {"met": "accept", "missed": "reject"}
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
    "undecided": ("The objective is still undecided.", "neutral"),
}


def headline(context: ReportContext) -> tuple[str, Tone]:
    result = context.result
    if result.exposure == 0:
        return "There is no running time on record, so there is nothing to estimate yet.", "neutral"
    change, _, tone = _DIRECTIONS[context.direction]
    sentences, tones = list[str](), {tone}
    if result.mttf is None:
        sentences.append(f"No {'further ' * result.failures}failure in {context.running(result.exposure)}.")
    elif result.loop_failures:
        sentences.append(f"A crash loop is going on, with a failure every {context.running(result.mttf)}.")
        tones = {"bad"}
    else:
        sentences += [f"About one {context.noun} every {context.running(result.mttf)}.", change]
    if context.release and context.release.verdict == "worse":
        sentences.append(f"Release {release_name(context.release.name)} is worse than the one before.")
        tones.add("bad")
    if result.objective:
        sentence, tone = _OBJECTIVES[result.objective.verdict]
        sentences.append(sentence)
        tones.add(tone)
    return " ".join(sentences), "bad" if "bad" in tones else "good" if "good" in tones else "neutral"


def tiles(context: ReportContext) -> list[Tile]:
    result, formats = context.result, context.formats
    low = result.mttf_interval.low
    if result.mttf is not None:
        mttf = formats.length(result.mttf), f"{formats.between(result.mttf_interval)} (90%)"
    else:
        mttf = (
            (f"Over {formats.length(low)}", "with 95% confidence") if low else ("Unknown", "no running time")
        )
    _, direction, tone = _DIRECTIONS[context.direction]
    basis = (
        f"rate up {times_as_often(context.alarm.factor)} times" if context.alarm else "over the whole record"
    )
    episodes = f"{counted(result.episodes, 'episode')} " if result.counts_episodes else ""
    shown = [
        Tile("Mean time to failure now", *mttf),
        Tile("Trend", direction, basis, tone),
        Tile("Failures", f"{result.failures:,}", f"{episodes}in {context.running(result.exposure)}"),
    ]
    if objective := result.objective:
        aim = f"MTTF of {formats.exactly(objective.mttf)}"
        shown.append(
            Tile("Objective", objective.verdict.capitalize(), aim, _OBJECTIVES[objective.verdict][1])
        )
    return shown


def answers(context: ReportContext) -> list[tuple[str, list[str]]]:
    if context.result.exposure == 0:
        return [
            ("What to do", ["Let the service run, import its past failures, or measure on another clock."])
        ]
    asked = [
        ("How reliable", _how_reliable(context)),
        ("How sure", _how_sure(context)),
        ("Better or worse", _better_or_worse(context)),
        ("Since when", _since_when(context)),
    ]
    return [(question, [" ".join(said)]) for question, said in asked if said] + [
        ("What to do", actions(context))
    ]


def _how_reliable(context: ReportContext) -> list[str]:
    result, formats = context.result, context.formats
    if result.mttf is not None:
        average = formats.length(result.exposure / result.failures_fitted)
        said = [
            f"At the end of the record, the mean time to failure (MTTF) is {formats.length(result.mttf)}."
        ]
        if average != formats.length(result.mttf):
            said.append(f"Over the whole record it averaged {average}.")
        if result.loop_failures:
            said.append(f"The present figure counts all {result.loop_failures:,} failures of the crash loop.")
        if result.counts_episodes:
            other = "The other" if result.loop_failures else "All"
            said.append(
                f"{other} figures count episodes: the failures of one outage or crash loop count once."
            )
    else:
        least = formats.length(result.mttf_interval.low or 0)
        said = [f"The mean time to failure (MTTF) is at least {least}, with 95% confidence."]
    if forecast := result.forecast:
        chance = f"{forecast.reliability:.0%}" if 0.01 < forecast.reliability < 0.99 else None
        said.append(
            f"The chance of running for {formats.exactly(forecast.duration)} without a failure is "
            f"{chance or percentage(forecast.reliability)}."
        )
    return said


def _how_sure(context: ReportContext) -> list[str]:
    result, history = context.result, context.record.history
    if result.mttf is None:
        return ["A record without failures gives only this lower bound. The true MTTF may be far longer."]
    said = [f"With 90% confidence, the MTTF is {context.formats.between(result.mttf_interval)}."]
    evidence = result.episodes if result.counts_episodes else result.failures
    if evidence < _FEW_FAILURES and not result.loop_failures:
        said.append(f"That rests on only {counted(evidence, context.noun)}, so take it as a rough guide.")
    if history.counts is None and history.quiet == 0:
        said.append("The record stops at its last failure, so any quiet time since then is not counted.")
    return said + _about_the_objective(context)


def _about_the_objective(context: ReportContext) -> list[str]:
    """Explains a verdict that the interval, or the demonstration chart, seems to contradict."""
    result, objective = context.result, context.result.objective
    if objective is None:
        return []
    said: list[str] = []
    if reason := objective_reason(objective.verdict, result.mttf_interval, objective.mttf):
        said.append(f"The objective is {objective.verdict}: {reason}.")
    if result.demonstration not in ("continue", _MATCHING_DECISIONS.get(objective.verdict)):
        decided = "accepted" if result.demonstration == "accept" else "rejected"
        said.append(
            f"The demonstration chart below says “{decided}” because it weighs the whole release alike, and "
            "takes a higher risk of error. This verdict is about the present."
        )
    return said


def _better_or_worse(context: ReportContext) -> list[str]:
    result = context.result
    if alarm := context.alarm:
        said = [
            f"Worse. Failures now come {ratio_with_interval(alarm.factor, alarm.factor_interval)} times as "
            "often as before the rise."
        ]
    else:
        way = "more frequent" if result.trend == "worsening" else "rarer"
        said = [
            {
                "improving": "Better. Failures have become rarer, by more than chance would explain.",
                "worsening": "Worse. Failures have become more frequent, by more than chance would explain.",
                "mixed": f"Over the whole record failures have become {way}, but lately that has not held.",
                "steady": "Over the whole record, chance could explain the ups and downs.",
                "unknown": f"There are too few {context.noun}s to tell.",
            }[context.direction]
        ]
    if release := context.release:
        name, before = release_name(release.name), release_name(result.releases[-2].name)
        if release.verdict == "undecided":
            said.append(f"Release {name} cannot yet be told apart from {before}.")
        elif release.ratio and release.ratio_interval:
            ratio = ratio_with_interval(release.ratio, release.ratio_interval)
            said.append(f"Release {name} fails {ratio} times as often as {before}.")
        else:
            said.append(f"Release {name} is {release.verdict} than {before}.")
    return said


def _since_when(context: ReportContext) -> list[str]:
    if alarm := context.alarm:
        began = context.when(alarm.since, alarm.since_date)
        raised = context.when(alarm.raised, alarm.raised_date)
        return [f"The rise most likely began around {began}. The alarm, raised {raised}, is still active."]
    said: list[str] = []
    if context.direction in ("improving", "worsening"):
        *_, first = takewhile(
            lambda past: past.trend.verdict == context.result.trend, reversed(context.past_estimates)
        )
        said.append(f"The trend has been clear since about {context.when(first.time)}.")
    if alarms := context.result.alarms:
        began = context.when(alarms[-1].since, alarms[-1].since_date)
        if len(alarms) == 1:
            said.append(f"One alarm, for a rise around {began}, has cleared.")
        else:
            said.append(f"{len(alarms):,} alarms have come and gone, the last for a rise around {began}.")
        said += filter(None, [false_alarm_caution(context.result.false_alarms_allowed)])
    elif context.direction == "steady":
        said.append("No alarm was raised at any point in the record.")
    return said
