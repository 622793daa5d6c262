"""Say whether restarting a service helps."""

from collections.abc import Sequence

from scipy.special import betainc

from ...domain.formatting import counted
from .outages import Outage

_MAX_OUTAGES = 50  # older ones may describe other code
_FUTILE_RESTARTS = 5  # if each restart helped half of the time, so many would fail in only 3% of outages
_SIGNIFICANCE = 0.05


def judge_restarts(outages: Sequence[Outage]) -> tuple[bool | None, float | None, str]:
    """The verdict, the share of outages that the first restart cured, and the evidence."""
    tried = [outage for outage in outages if outage.cure or outage.retries][-_MAX_OUTAGES:]
    if not tried:
        return None, None, ""
    cured = sum(not outage.retries for outage in tried)
    share, last = cured / len(tried), tried[-1]
    if last.cure is None and len(last.retries) >= _FUTILE_RESTARTS:
        return False, share, f"the last {len(last.retries):,} restarts in a row failed"
    below_half = float(betainc(cured + 1, len(tried) - cured + 1, 0.5))
    verdict = True if below_half < _SIGNIFICANCE else False if below_half > 1 - _SIGNIFICANCE else None
    return verdict, share, f"the first restart cured {cured} of {counted(len(tried), 'outage')}"
