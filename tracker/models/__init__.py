"""Reliability growth models: fitting them, judging them and ranking them."""

from .curve import Curve, fit
from .execution_time import MusaBand, MusaEstimate, MusaPoint, estimate_musa
from .goodness import GoodnessOfFit
from .objective import Effort
from .prequential import Prequential
from .ranking import Ranked, rank
from .region import Interval
from .registry import MODEL_NAMES
from .summary import EXPORTED_MODELS, GrowthSummary, summarise_growth
from .u_plot import UPlot

__all__ = [
    "EXPORTED_MODELS",
    "MODEL_NAMES",
    "Curve",
    "Effort",
    "GoodnessOfFit",
    "GrowthSummary",
    "Interval",
    "MusaBand",
    "MusaEstimate",
    "MusaPoint",
    "Prequential",
    "Ranked",
    "UPlot",
    "estimate_musa",
    "fit",
    "rank",
    "summarise_growth",
]
