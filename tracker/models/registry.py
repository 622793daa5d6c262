"""Every model, by name. To add one, write its class in a module of that name and list the name here."""

from importlib import import_module

from .contract import Model

MODEL_NAMES: tuple[str, ...] = (
    "constant",
    "musa-basic",
    "musa-okumoto",
    "duane",
    "musa-1975",
    "littlewood",
    "littlewood-verrall",
    "geometric",
    "delayed-s",
    "inflection-s",
    "gamma",
    "weibull",
    "pareto",
    "log-normal",
    "log-logistic",
    "log-linear",
)
_LIMITS_ONLY = ("quadratic",)


def _load(name: str) -> Model:
    """The model "log-normal" is the class `LogNormal` in log_normal.py."""
    module = import_module(f".{name.replace('-', '_')}", __package__)
    return getattr(module, name.title().replace("-", ""))()


MODELS = {name: _load(name) for name in MODEL_NAMES + _LIMITS_ONLY}
