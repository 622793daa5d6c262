"""What the names and values of a column say about whether a row is a failure.

The patterns are matched against names and values as `names.in_english` spells them.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from .names import in_english
from .selection import comparable


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(words.split())})\b".replace("_", " "))


def _alone(pattern: re.Pattern[str]) -> re.Pattern[str]:
    return re.compile(rf"^{pattern.pattern}$")


_FAILURE = _any_of(
    "fail(s|ed|ures?|ing)? faults? faulty errors? err fatal crit(ical)? severe panic emerg(ency)? alert "
    "crash(ed|es)? die[ds]? dead oom down offline outages? broken breakdown unhealthy unavailable timeout "
    "firing alarm problem bugs? defects? incidents? exception unplanned unscheduled corrective"
)
_NEGATED_FAILURE = re.compile(r"\b(no|non|not( an?)?|without) (fail|fault|error|outage|incident|bug|defect)")
_PLANNED_OUTAGE = re.compile(
    r"^((planned|scheduled|preventive) (outage|down ?time|shutdown|maintenance)|maintenance)$"
)
_PLANNED = _any_of(
    r"maintenance (?<!no[nt]\s)(?<!\bno\s)planned scheduled(?!\s(job|task)) prevent(at)?ive inspection "
    "changeover drill"
)
_LOW_LEVEL = _any_of("info information(al)? debug trace notice verbose")
_LOG_LEVEL = _any_of("TRACE DEBUG INFO NOTICE WARN WARNING ERROR FATAL CRITICAL")
_HEALTHY = _any_of("ok success(ful)? succeeded pass(ed)? up healthy normal operational online available good")
_WORK = _any_of(
    "story task subtask epic feature enhancement improvement question documentation chore request change pr"
)
_ROUTINE = _any_of(
    "start(ed)? stop(ped)? created? destroy(ed)? deleted? deploy(ed|ment)? restart(ed)? boot "
    "shutdown login logout heartbeat install(ed)? running completed? end(ed)? resolved? closed? "
    "recover(y|ed) repair(ed)? restored acknowledged?"
)

_LEVEL_NAME = _any_of("level levelname loglevel lvl")
_RANK_NAME = _any_of("severity priority impact urgency")
_TYPE_NAME = _any_of("type issuetype kind category class classification tracker labels? tags?")
_STATE_NAME = _any_of("status state result outcome conclusion health")
_EVENT_NAME = _any_of("event action transition activity")
# Such a column describes a failure: "maintenance" is then its cause, or the team that dealt with it.
_DETAIL_NAME = _any_of(
    "cause resolution team group assignee owner department component service summary title subject "
    "description message comments? notes? name"
)

# Logs that give an incident one row when it begins and another when it ends.
_PAIRS = (
    (_any_of("start started begin"), _any_of("end ended stop stopped")),
    (_any_of("firing"), _any_of("resolved")),
    (
        _any_of("fail failed failure fault crash crashed"),
        _any_of("recovered recovery repair repaired restored"),
    ),
)
# A ticket's only row has the status "open" or "closed", so this pair counts only among events.
_EVENT_PAIR = (_any_of("open opened trigger triggered"), _any_of("close closed resolve resolved"))

_TRUE, _FALSE = {"1", "true", "yes", "y", "t"}, {"0", "false", "no", "non", "n", "f"}
_FAILURE_FLAG = re.compile(
    r"((is|has|was|machine|system|service) )?(fail(ed|ure)?|fault|error|outage|incident|crash(ed)?|down|bug)"
    r"( (flag|occurred|indicator))?"
)
_OTHER_FLAG = re.compile(
    r"((is|was) )?(planned|scheduled|maintenance|pull request|pr|success(ful)?|ok|passed|up|healthy|censored)"
    r"( (flag|maintenance|outage))?"
)
_CENSORING_NAME = _any_of(r"cens\w* suspen\w* surviv(ed|or)")
_OUTCOME_NAME = _any_of(
    "status state event e c d delta observed fail(ed|ure)? dead death died outcome indicator"
)
_CENSORED_VALUE = re.compile(
    r"(right )?censor\w*|suspen\w*|surviv\w*|(still )?(running|working|alive|operating)|in service|unfailed|"
    r"end( of \w+)?|removed|withdrawn"
)

_COUNT_WORD = _any_of("counts? cnt number_of no_of num nb n total qty quantity freq(uency)? occurrences")
_PERIOD_WORD = _any_of("of new daily weekly monthly per day week month reported")
_COUNTED = "failure|fault|error|incident|outage|crash|crashe|bug|defect|event|breakdown|ticket|issue|alert"
_INCIDENT_ID = re.compile(
    r"(incident|ticket|issue|bug|case|outage|alert|problem|defect)( (id|key|ref|number|no|nr))?|"
    r"id|key|ref|number|uuid"
)
_UNIT_NAME = re.compile(
    r"(unit|machine|system|sys|serial|device|equipment|asset|engine|vehicle|aircraft|plane|turbine|pump|drive|disk|"
    r"host|node|server|item|specimen|sample|subject) ?(id|name|number|no|nr)?"
)


def is_count_name(name: str) -> bool:
    """Whether a name such as "incident_count" or "Number of failures" says that the column counts rows."""
    plain = in_english(name)
    if re.fullmatch(r"(number|no) (in|of) (state|group|units|items)", plain):
        return True  # grouped life data
    rest = _PERIOD_WORD.sub("", _COUNT_WORD.sub("", plain)).strip()
    if _COUNT_WORD.search(plain):
        return bool(re.fullmatch(rf"(\w+ )?({_COUNTED})s?", rest)) or (not rest and plain != "num")
    return bool(re.fullmatch(rf"({_COUNTED})s", rest))


def is_incident_id_name(name: str) -> bool:
    return bool(_INCIDENT_ID.fullmatch(in_english(name)))


def is_unit_name(name: str) -> bool:
    """Whether a column names the machine, host or other unit that failed."""
    return bool(_UNIT_NAME.fullmatch(in_english(name)))


def is_censoring_name(name: str) -> bool:
    return bool(_CENSORING_NAME.search(in_english(name)))


def is_outcome_name(name: str) -> bool:
    plain = in_english(name)
    return bool(_OUTCOME_NAME.search(plain)) and not _any_of("number no id class severity").search(plain)


def is_rank_name(name: str) -> bool:
    """Whether a column says how serious a failure was."""
    return bool(_RANK_NAME.search(in_english(name)))


def is_level_name(name: str) -> bool:
    return bool(_LEVEL_NAME.search(in_english(name)))


def is_log_name(name: str) -> bool:
    """Whether a column gives the level, event or state of a log's entries."""
    return any(pattern.search(in_english(name)) for pattern in (_LEVEL_NAME, _EVENT_NAME, _STATE_NAME))


def level_in(text: str) -> str | None:
    """The log level near the start of a line of text, if it has one."""
    match = _LOG_LEVEL.search(text[:60])
    return match[0] if match else None


def means_censored(value: str) -> bool:
    return bool(_CENSORED_VALUE.fullmatch(in_english(value)))


def means_failure(value: str) -> bool:
    plain = in_english(value)
    return bool(_FAILURE.search(plain)) and not (
        _NEGATED_FAILURE.search(plain) or _PLANNED_OUTAGE.search(plain)
    )


def truth_of(value: str) -> bool | None:
    key = comparable(value)
    key = in_english(key) if key.isalpha() else key
    return True if key in _TRUE else False if key in _FALSE else None


def non_failures(name: str, values: Sequence[str]) -> list[str]:
    """Those of a column's distinct values that mark a row as something other than a failure."""
    plain = in_english(name.rpartition(".")[2]) or in_english(name)
    if in_english(name).startswith("pull request") or _OTHER_FLAG.fullmatch(plain):
        return [
            value
            for value in values
            if truth_of(value) or (truth_of(value) is None and "pull" in name.lower())
        ]
    if _FAILURE_FLAG.fullmatch(plain):
        return [value for value in values if truth_of(value) is False or in_english(value) == "none"] or [
            value for value in values if _NEGATED_FAILURE.search(in_english(value))
        ]
    if all(_LOG_LEVEL.fullmatch(value.strip("[]").upper()) for value in values) and any(
        _LOW_LEVEL.search(in_english(value)) for value in values
    ):
        plain = plain if _RANK_NAME.search(plain) else "level"  # the values show what the name does not
    if all(value.isdecimal() and len(value) < 4 for value in values):
        return _non_failure_codes(plain, values)
    if _LEVEL_NAME.search(plain) and {value.upper() for value in values} <= set("VDIWEF"):
        return [value for value in values if value.upper() in "VDIW"]
    if unpaired := _ends_of_pairs(plain, values):
        return unpaired
    if _any_of("cause fail(ure)? fault error defect bug").search(in_english(name)):
        return [
            value for value in values if _NEGATED_FAILURE.search(in_english(value))
        ]  # the rest are its kinds
    if _EVENT_NAME.search(plain) and any(
        re.fullmatch("fail(ed|ure)?", in_english(value)) for value in values
    ):
        return [value for value in values if not means_failure(value)]
    patterns = _patterns_for(plain, values, mixed=any(map(means_failure, values)))
    return [
        value
        for value in values
        if not means_failure(value) and any(pattern.search(in_english(value)) for pattern in patterns)
    ]


def _patterns_for(name: str, values: Sequence[str], *, mixed: bool) -> list[re.Pattern[str]]:
    """The kinds of non-failure to look for in a column. `mixed` says that some value names a failure."""
    if _LEVEL_NAME.search(name):
        # Levels such as "critical" and "warning" also rank incidents. "error" shows that this is a log.
        is_log = any(_LOW_LEVEL.search(in_english(value)) or in_english(value) == "error" for value in values)
        return [_LOW_LEVEL, _PLANNED, *[_any_of("warn warning")] * is_log]
    if _RANK_NAME.search(name):
        return [] if "priority" in name else [_LOW_LEVEL, _PLANNED, _any_of("enhancement feature")]
    if "reason" in name:
        return [_PLANNED_OUTAGE]  # the reason for a stop, which unlike a cause need not be that of a failure
    if _DETAIL_NAME.search(name) and not (_TYPE_NAME.search(name) or _EVENT_NAME.search(name)):
        return []
    if _EVENT_NAME.search(name) and "taken" not in name:
        return [_LOW_LEVEL, _PLANNED, _HEALTHY, _NEGATED_FAILURE, *[_ROUTINE] * mixed]
    if _TYPE_NAME.search(name):
        work = [re.compile(rf"^(\w+ )?{_WORK.pattern}$")] if mixed or "category" not in name else []
        return [_alone(_LOW_LEVEL), _PLANNED, _NEGATED_FAILURE, _alone(_HEALTHY), *work]
    if _STATE_NAME.search(name):
        return [
            _alone(_HEALTHY),
            _any_of("maintenance"),
            *[_any_of("running completed? planned scheduled")] * mixed,
        ]
    # Under any other name, only a mixture of whole words is evidence.
    whole = [_alone(pattern) for pattern in (_LOW_LEVEL, _HEALTHY, _PLANNED)]
    return (
        whole
        if any(_FAILURE.fullmatch(in_english(value)) and in_english(value) != "critical" for value in values)
        else []
    )


def _ends_of_pairs(name: str, values: Sequence[str]) -> list[str]:
    is_event = bool(_EVENT_NAME.search(name))
    if not (is_event or _STATE_NAME.search(name) or _TYPE_NAME.search(name)):
        return []
    final_words = {value: in_english(value).rpartition(" ")[2] for value in values}
    for begin, end in (*_PAIRS, *[_EVENT_PAIR] * is_event):
        begins = [value for value, word in final_words.items() if begin.fullmatch(word)]
        others = [value for value in values if value not in begins]
        # Beside a crash, "start" and "stop" are the life of a process and not of an incident.
        of_process = any(map(means_failure, others)) and not any(map(means_failure, begins))
        if begins and not of_process and any(end.fullmatch(final_words[value]) for value in others):
            return others
    return []


def _non_failure_codes(name: str, values: Sequence[str]) -> list[str]:
    codes = {value: int(value) for value in values}
    if _LEVEL_NAME.search(name) and set(codes.values()) <= {10, 20, 30, 40, 50, 60}:
        # Error is 40 in Python's logging and 50 in pino and Bunyan.
        return [value for value, code in codes.items() if code <= 30]
    if _any_of("priority severity level").search(name) and max(codes.values()) in (6, 7) and "1" not in codes:
        return [value for value, code in codes.items() if code >= 4]  # syslog: warning to debug
    if _any_of("exit return rc").search(name):
        return [value for value, code in codes.items() if code == 0 and len(codes) > 1]
    if _any_of("status code response").search(name) and 200 in codes.values():
        return [value for value, code in codes.items() if 100 <= code < 500]  # HTTP
    if _any_of("status state up").fullmatch(name) and set(codes.values()) == {0, 1}:
        return ["0"]
    return []
