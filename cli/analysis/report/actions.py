"""What a report's reader should do, the most pressing first."""

from ....domain.formatting import rough
from .facts import ReportContext, cause_name, release_name

_LEADING_SHARE = 0.2


def actions(facts: ReportContext) -> list[str]:
    pressing = [*_about_the_change(facts), *_about_the_objective(facts)]
    if not pressing and facts.direction == "unknown":
        pressing.append("Keep watching: the estimate narrows as the record grows.")
    elif not pressing and facts.findings.objective:
        pressing.append("Nothing here is urgent.")
    steps = [*pressing, *_about_the_cause(facts), *_about_restarts(facts)]
    if facts.findings.objective is None:
        steps.append("Agree on an MTTF objective. Without one, this report cannot say what is good enough.")
    return steps


def _about_the_change(facts: ReportContext) -> list[str]:
    if facts.release and facts.release.verdict == "worse":
        name = release_name(facts.release.name)
        return [f"Fix or roll back release {name}, unless its load or surroundings changed at the same time."]
    if facts.alarm:
        return ["Find what changed when the rise began: a release, a setting, the load or a dependency."]
    if facts.direction == "worsening":
        return ["Look for something that has been building up, such as load, data or changes to the code."]
    return []


def _about_the_objective(facts: ReportContext) -> list[str]:
    findings, clock = facts.findings, facts.clock
    objective = findings.objective
    if objective is None or objective.verdict == "met":
        return []
    if objective.verdict == "undecided" or findings.mttf is None:
        return ["Do not count on the objective yet: the true MTTF could lie on either side of it."]
    shortfall = rough(objective.mttf / findings.mttf)
    step = f"To meet the objective, failures must become about {shortfall} times rarer."
    leader = findings.models[0]
    if (
        facts.direction == "improving"
        and leader.supported
        and (effort := leader.to_objective)
        and effort.time
    ):
        step += (
            f" If growth goes on as it has, the best-ranked model gets there in another "
            f"{clock.length(effort.time)} ({clock.between(effort.time_interval)})."
        )
    return [step]


def _about_the_cause(facts: ReportContext) -> list[str]:
    total = facts.since_the_rise(facts.background.incidents)
    counts = [facts.since_the_rise(group) for group in facts.causes]
    most = max(counts, default=0)
    if len(counts) < 2 or most < max(3, _LEADING_SHARE * total):
        return []
    name = cause_name(facts.causes[counts.index(most)], 90)
    scope = "failures since the rise began" if facts.alarm else "failures"
    return [f"Start with the commonest cause, behind {most:,} of the {total:,} {scope}: “{name}”"]


def _about_restarts(facts: ReportContext) -> list[str]:
    if facts.background.assessment is None:
        return []
    advice = facts.background.assessment.advice
    if advice.restarts_help is False:
        return ["Do not rely on restarts: they seldom cure this service's failures."]
    if any(one.enough_data and (one.downtime_saved or 0) >= 1 for one in advice.settings.values()):
        return ["Review the restart advice below, which would cut downtime."]
    return []
