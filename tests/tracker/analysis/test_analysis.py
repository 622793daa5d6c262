import json

import msgspec
import numpy as np
import pytest

from fieldwatch.tracker import MODEL_NAMES, History, assess
from fieldwatch.tracker.analysis import AnalysisOptions, analyze
from fieldwatch.tracker.releases import Release
from fieldwatch.tracker.verdicts import FailureRecord

RANDOM = np.random.default_rng(5)
GROWING = History.from_gaps(RANDOM.exponential(1.06 ** np.arange(60)), quiet=5)
WORSENED = History.from_gaps([*RANDOM.exponential(1000, 40), *RANDOM.exponential(20, 20)])
FEW_MODELS = AnalysisOptions(models=("constant", "duane"))


def test_growth_is_found_and_every_model_is_listed():
    stages = []
    asked = AnalysisOptions(objective_mttf=1000)
    result = analyze(
        FailureRecord(GROWING), asked, lambda stage, done, total: stages.append(done <= total)
    ).result
    assert (result.failures, result.trend, result.mttf) == (60, "improving", assess(GROWING).mttf)
    assert sorted(model.name for model in result.models) == sorted(MODEL_NAMES)
    assert result.leading_model == result.models[0].name != "constant"
    assert result.objective.verdict == "missed"
    assert len(stages) > len(MODEL_NAMES) and all(stages)


@pytest.mark.parametrize(
    "history",
    [History.from_times([]), History.from_times([], 100), History.from_gaps([0]), History.from_gaps([5]),
     History.from_gaps([5, 0, 0, 0, 0]), History.from_gaps([7] * 12), History.from_counts([0, 0]),
     History.from_counts([9]), History.from_gaps([1e-9, 1e9, 1], quiet=1e12)],
)  # fmt: skip
def test_thin_records_give_finite_numbers_or_none(history):
    result = analyze(FailureRecord(history), AnalysisOptions(objective_mttf=10)).result
    plain = json.loads(json.dumps(msgspec.to_builtins(result), allow_nan=False))
    assert plain["failures"] == history.failures
    assert (plain["mttf"] is None) == (history.failures == 0 or history.end == 0)


def test_an_alarm_is_dated_and_numbered_as_the_file_is():
    plain = analyze(FailureRecord(WORSENED), FEW_MODELS).result
    dated = analyze(
        FailureRecord(WORSENED, "seconds", origin=1.7e9, starts_at_failure=True), FEW_MODELS
    ).result
    assert plain.degraded and plain.alarms[-1].since_date is None
    assert dated.alarms[-1].failure == plain.alarms[-1].failure + 1
    assert dated.alarms[-1].since_date.timestamp() == round(1.7e9 + plain.alarms[-1].since)


def test_each_release_is_compared_with_the_one_before():
    old, new = History.from_gaps([100] * 20), History.from_gaps([10] * 20)
    whole = History.from_gaps([100] * 20 + [10] * 20)
    record = FailureRecord(whole, releases=[Release("1", 0, old), Release("2", old.end, new)])
    first, second = analyze(record, FEW_MODELS).result.releases
    assert (first.verdict, second.verdict, second.ratio) == (None, "worse", pytest.approx(10))
