"""Reliability growth models: fitting them, judging them and ranking them."""

from .curve import Curve, fit
from .execution_time import BAND_LEVELS, MusaBand, MusaPoint, estimate_musa
from .goodness import GoodnessOfFit
from .objective import Effort
from .prequential import Prequential
from .ranking import Ranked, rank
from .registry import MODEL_NAMES
from .summary import EXPORTED_MODELS, summarise_growth

__all__ = [
    "BAND_LEVELS",
    "EXPORTED_MODELS",
    "MODEL_NAMES",
    "Curve",
    "Effort",
    "GoodnessOfFit",
    "MusaBand",
    "MusaPoint",
    "Prequential",
    "Ranked",
    "estimate_musa",
    "fit",
    "rank",
    "summarise_growth",
]
