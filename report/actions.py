"""What a report's reader should do, the most pressing first."""

from collections.abc import Sequence

from ..domain.formatting import times_as_often
from ..domain.results import FailureDetail
from .context import ReportContext, cause_name, release_name

# A cause is worth naming if it recurs, and if fixing it would remove a noticeable share of the failures.
_MIN_LEADING_COUNT, _MIN_LEADING_SHARE = 3, 0.2


def actions(context: ReportContext) -> list[str]:
    pressing = [*_about_the_change(context), *_about_the_objective(context)]
    if not pressing and context.direction == "unknown":
        pressing.append("Keep watching: the estimate narrows as the record grows.")
    elif not pressing and context.result.objective:
        pressing.append("Nothing here is urgent.")
    steps = [*pressing, *_about_the_cause(context), *_about_restarts(context)]
    if context.result.objective is None:
        steps.append("Agree on an MTTF objective. Without one, this report cannot say what is good enough.")
    return steps


def _about_the_change(context: ReportContext) -> list[str]:
    if context.release and context.release.verdict == "worse":
        name = release_name(context.release.name)
        return [f"Fix or roll back release {name}, unless its load or surroundings changed at the same time."]
    if context.result.loop_failures:
        return ["Stop the crash loop first."]
    if context.alarm:
        return ["Find what changed when the rise began: a release, a setting, the load or a dependency."]
    if context.direction == "worsening":
        return ["Look for something that has been building up, such as load, data or changes to the code."]
    return []


def _about_the_objective(context: ReportContext) -> list[str]:
    result, formats = context.result, context.formats
    objective = result.objective
    if objective is None or objective.verdict == "met" or result.loop_failures:
        return []
    if objective.verdict == "undecided" or result.mttf is None:
        return ["Do not count on the objective yet: the true MTTF could lie on either side of it."]
    shortfall = times_as_often(objective.mttf / result.mttf)
    step = f"To meet the objective, failures must become {shortfall} times rarer."
    leader = result.models[0]
    if (
        context.direction == "improving"
        and leader.supported
        and (effort := leader.to_objective)
        and effort.time
    ):
        step += (
            f" If growth goes on as it has, the best-ranked model gets there in another "
            f"{formats.length(effort.time)} ({formats.between(effort.time_interval)})."
        )
    return [step]


def _about_the_cause(context: ReportContext) -> list[str]:
    alarm = context.alarm

    def weight(details: Sequence[FailureDetail]) -> int:
        recent = [detail for detail in details if alarm is None or detail.at > alarm.since]
        return context.episodes_of(recent) if by_episode else len(recent)

    by_episode = context.result.counts_episodes and not context.result.loop_failures
    total, weights = weight(context.subject.details), list(map(weight, context.causes))
    most = max(weights, default=0)
    if len(weights) < 2 or most < max(_MIN_LEADING_COUNT, _MIN_LEADING_SHARE * total):
        return []
    name = cause_name(context.causes[weights.index(most)], 90)
    scope = ("episodes" if by_episode else "failures") + (" since the rise began" if alarm else "")
    share = "all" if most == total else f"{most:,} of the"
    return [f"Start with the commonest cause, behind {share} {total:,} {scope}: “{name}”"]


def _about_restarts(context: ReportContext) -> list[str]:
    if context.subject.assessment is None:
        return []
    advice = context.subject.assessment.advice
    if advice.restarts_help is False:
        return ["Do not rely on restarts: they seldom cure this service's failures."]
    if any(one.enough_data and (one.downtime_saved or 0) >= 1 for one in advice.settings.values()):
        return ["Review the restart advice below, which would cut downtime."]
    return []
