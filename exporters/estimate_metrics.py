"""Metrics from the latest refit. Each interval is 90%, and a side that is unbounded is left out."""

from collections.abc import Callable

from ..domain.advice import Recommendation
from ..domain.assessments import Assessment, ReleaseVerdict
from ..domain.snapshot import ServiceSnapshot
from .metric import Labelled, Metric, Value, flag
from .service_metrics import ServiceMetric

Reader = Callable[[ServiceSnapshot], Value | Labelled]
_BASE = ("time_base",)
_RELEASES = ("release", "previous")
_DAY = 86400


def _assessed(read: Callable[[Assessment], Value | Labelled]) -> Reader:
    return lambda service: None if service.assessment is None else read(service.assessment)


def _per_time(field: str) -> Reader:
    return _assessed(lambda a: {base: getattr(e, field) for base, e in a.estimates.items() if base != "uses"})


def _per_use(field: str) -> Reader:
    return _assessed(lambda a: getattr(a.estimates.get("uses"), field, None))


def _of_release(read: Callable[[ReleaseVerdict], Labelled]) -> Reader:
    def of_present_release(service: ServiceSnapshot) -> Labelled | None:
        verdicts = service.assessment.releases if service.assessment else ()
        if verdicts and service.totals and verdicts[-1].release == service.totals.release:
            return read(verdicts[-1])
        return None

    return of_present_release


def _ratio(field: str) -> Reader:
    return _of_release(lambda r: {(r.release, r.previous or ""): getattr(r, field)})


def _advised(read: Callable[[Recommendation], Value]) -> Reader:
    return _assessed(lambda a: {str(setting): read(advice) for setting, advice in a.advice.settings.items()})


def _model_intensities(a: Assessment) -> Labelled:
    per_time = a.growth.intensities if a.time_base != "uses" else {}
    return {(model, a.time_base): intensity for model, intensity in per_time.items()}


ESTIMATE_METRICS: tuple[ServiceMetric, ...] = (
    Metric("last_refit_timestamp_seconds", "When the estimates were made", _assessed(lambda a: a.time)),
    Metric(
        "failure_intensity_per_second", "The present rate of failure episodes", _per_time("intensity"), _BASE
    ),
    Metric("failure_intensity_lower_per_second", "Its lower bound", _per_time("intensity_lower"), _BASE),
    Metric("failure_intensity_upper_per_second", "Its upper bound", _per_time("intensity_upper"), _BASE),
    Metric("mttf_seconds", "Mean time to failure: 1 over the present rate", _per_time("mttf"), _BASE),
    Metric("mttf_lower_seconds", "Its lower bound, known before any failure", _per_time("mttf_lower"), _BASE),
    Metric("mttf_upper_seconds", "Its upper bound", _per_time("mttf_upper"), _BASE),
    Metric("failure_intensity_per_use", "The present failure rate per use", _per_use("intensity")),
    Metric("mttf_uses", "Mean uses to failure", _per_use("mttf")),
    Metric("mttf_lower_uses", "Its lower bound", _per_use("mttf_lower")),
    Metric("mttf_upper_uses", "Its upper bound", _per_use("mttf_upper")),
    Metric(
        "trend",
        "1, with the trend test's verdict on the whole record",
        _assessed(lambda a: flag(a.estimates[a.time_base].trend) if a.time_base in a.estimates else None),
        ("trend",),
    ),
    Metric(
        "degraded",
        "1 while a degradation alarm is active",
        lambda s: bool(s.assessment and s.assessment.alarm),
    ),
    Metric(
        "degraded_since_timestamp_seconds",
        "The first failure of the rise behind the alarm",
        _assessed(lambda a: a.alarm and a.alarm.since),
    ),
    Metric(
        "degradation_ratio",
        "The present rate of episodes over the rate before the rise",
        _assessed(lambda a: a.alarm and a.alarm.factor),
    ),
    Metric(
        "objective_mttf_seconds",
        "The least acceptable MTTF",
        lambda s: {s.time_base: s.objective} if s.time_base != "uses" else None,
        _BASE,
    ),
    Metric(
        "objective_mttf_uses", "The same, in uses", lambda s: s.objective if s.time_base == "uses" else None
    ),
    Metric(
        "objective_verdict",
        "1, with met, missed or undecided",
        _assessed(lambda a: a.objective and flag(a.objective.verdict)),
        ("verdict",),
    ),
    Metric(
        "demonstration_decision",
        "1, with the demonstration chart's accept, continue or reject for the present release",
        _assessed(lambda a: a.objective and flag(a.objective.demonstration)),
        ("decision",),
    ),
    Metric(
        "release_verdict",
        "1, with better, worse or undecided for the present release against the one before",
        _of_release(lambda r: flag(r.release, r.previous, r.verdict)),
        (*_RELEASES, "verdict"),
    ),
    Metric("release_rate_ratio", "Its episode rate over the previous release's", _ratio("ratio"), _RELEASES),
    Metric("release_rate_lower_ratio", "The lower bound of that ratio", _ratio("ratio_lower"), _RELEASES),
    Metric("release_rate_upper_ratio", "The upper bound of that ratio", _ratio("ratio_upper"), _RELEASES),
    Metric(
        "leading_model",
        "1, with the growth model that has forecast best",
        _assessed(lambda a: flag(a.growth.leading_model)),
        ("model",),
    ),
    Metric(
        "model_intensity_per_second",
        "The present failure rate under a growth model",
        _assessed(_model_intensities),
        ("model", *_BASE),
    ),
    Metric(
        "model_intensity_per_use",
        "The same, per use",
        _assessed(lambda a: a.growth.intensities if a.time_base == "uses" else None),
        ("model",),
    ),
    Metric(
        "remaining_faults",
        "Faults left, where a model finds an end",
        _assessed(lambda a: a.growth.remaining_faults),
    ),
    Metric("remaining_faults_lower", "Its lower bound", _assessed(lambda a: a.growth.remaining_faults_lower)),
    Metric("remaining_faults_upper", "Its upper bound", _assessed(lambda a: a.growth.remaining_faults_upper)),
    Metric(
        "policy_seconds",
        "A restart setting in force",
        lambda s: {str(setting): seconds for setting, seconds in s.policy.items()},
        ("setting",),
    ),
    Metric(
        "advice_seconds", "The value that the record advises", _advised(lambda r: r.seconds), ("setting",)
    ),
    Metric(
        "advice_observations",
        "How much evidence it rests on",
        _advised(lambda r: r.observations),
        ("setting",),
    ),
    Metric(
        "advice_enough_data", "1 if that is enough to act on", _advised(lambda r: r.enough_data), ("setting",)
    ),
    Metric(
        "advice_downtime_saved_ratio",
        "The availability that following it would gain",
        _advised(lambda r: r.downtime_saved and r.downtime_saved / _DAY),
        ("setting",),
    ),
    Metric("restarts_help", "0 where restarts seldom cure it", _assessed(lambda a: a.advice.restarts_help)),
    Metric(
        "restart_cure_ratio",
        "The share of recent outages that the first restart cured",
        _assessed(lambda a: a.advice.cure_rate),
    ),
)
