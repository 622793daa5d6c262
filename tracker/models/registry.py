"""Every model, by name."""

from .constant import Constant
from .contract import Model
from .delayed_s import DelayedS
from .duane import Duane
from .gamma import Gamma
from .geometric import Geometric
from .inflection_s import InflectionS
from .littlewood import Littlewood
from .littlewood_verrall import LittlewoodVerrall
from .log_linear import LogLinear
from .log_logistic import LogLogistic
from .log_normal import LogNormal
from .musa_1975 import Musa1975
from .musa_basic import MusaBasic
from .musa_okumoto import MusaOkumoto
from .pareto import Pareto
from .quadratic import Quadratic
from .weibull import Weibull

_OFFERED: tuple[Model, ...] = (
    Constant(),
    MusaBasic(),
    MusaOkumoto(),
    Duane(),
    Musa1975(),
    Littlewood(),
    LittlewoodVerrall(),
    Geometric(),
    DelayedS(),
    InflectionS(),
    Gamma(),
    Weibull(),
    Pareto(),
    LogNormal(),
    LogLogistic(),
    LogLinear(),
)
_LIMITS_ONLY: tuple[Model, ...] = (Quadratic(),)

MODEL_NAMES = tuple(model.name for model in _OFFERED)
MODELS = {model.name: model for model in _OFFERED + _LIMITS_ONLY}
