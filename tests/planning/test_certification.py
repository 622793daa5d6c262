import numpy as np
import pytest

from fieldwatch.planning import certification
from fieldwatch.planning.certification import Line, Observation, certify, observe_releases

TRUE = 2 * 1.8 ** np.arange(9)


def observed(mttfs, gaps=1):
    return [Observation(k, mttf, gaps) for k, mttf in enumerate(mttfs)]


@pytest.fixture
def fewer_draws(monkeypatch):
    monkeypatch.setattr(certification, "_DRAWS", 1000)


def test_poores_first_increment():
    result = certify(observed([1, 6, 1, 16, 560]), 5)
    assert result.factor.value == pytest.approx(3.60, abs=0.005)
    assert result.next_mttf.value == pytest.approx(437.95, abs=0.005)  # printed as 232.62


@pytest.mark.parametrize("gaps", [[1] * 8, [9, 4, 1, 6, 2, 1, 3, 2]])
def test_the_correction_removes_the_bias(gaps):
    gaps = np.array(gaps)
    mttfs = np.random.default_rng(1).gamma(gaps, TRUE[:8] / gaps, (4000, 8))
    lines = [Line([Observation(k, row[k], gaps[k]) for k in range(8)]) for row in mttfs]
    assert np.mean([line.estimate(line.at(8)) for line in lines]) == pytest.approx(TRUE[8], rel=0.05)
    assert np.mean([line.estimate(line.slope) for line in lines]) == pytest.approx(1.8, rel=0.01)
    assert np.mean(np.exp(np.log(mttfs) @ lines[0].at(8))) < 0.92 * TRUE[8]


def coverage(samples, truth, figure):
    intervals = [figure(certify(sample, 8)).interval for sample in samples]
    return np.mean([low <= truth <= high for low, high in intervals])


def test_intervals_cover_exponential_observations(fewer_draws):
    samples = [observed(row) for row in np.random.default_rng(2).exponential(TRUE[:8], (300, 8))]
    assert 0.88 < coverage(samples, TRUE[8], lambda result: result.next_mttf) < 0.99


def test_intervals_widen_when_versions_stray_from_the_curve(fewer_draws):
    rows = TRUE[:8] * np.random.default_rng(3).lognormal(0, 1, (300, 8))
    assert coverage([observed(row, 50) for row in rows], 1.8, lambda result: result.factor) > 0.85


@pytest.mark.parametrize("failures_per_release", [0.2, 1, 3, 20])
def test_releases_of_unchanged_software_give_its_mttf_however_often_they_come(
    failures_per_release, fewer_draws
):
    count = max(10, round(25 / failures_per_release))
    rows = np.random.default_rng(4).poisson(failures_per_release, (200, count)).tolist()
    results = [certify(observe_releases(row, [failures_per_release] * count), count) for row in rows]
    assert np.median([result.present_mttf.value for result in results]) == pytest.approx(1, abs=0.15)
    assert np.mean([r.present_mttf.interval[0] > 1 for r in results]) < 0.07
    assert np.mean([r.factor.interval[0] < 1 < r.factor.interval[1] for r in results]) > 0.87


def test_a_release_of_five_quiet_minutes_changes_next_to_nothing():
    before = observe_releases([9, 5, 2], [1e6, 1e6, 1e6])
    after = observe_releases([9, 5, 2, 0], [1e6, 1e6, 1e6, 300])
    assert [each.mttf for each in after] == pytest.approx([each.mttf for each in before], rel=1e-3)


def test_versions_to_an_objective():
    result = certify(observed([10, 20, 40], 10**6), 3)
    assert [result.versions_to(mttf) for mttf in (30, 70, 300)] == [0, 1, 3]
    assert certify(observed([40, 20, 10], 10**6), 3).versions_to(50) is None


def test_too_few_versions_are_refused():
    with pytest.raises(ValueError, match="3 versions or more"):
        certify(observe_releases([0, 2, 0, 1], [1, 1, 1, 1]), 4)
