"""What the panels share: their data source, and the texts and colours that show each value."""

from collections.abc import Mapping
from string import ascii_uppercase as REF_IDS

from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.builders.prometheus import Dataquery
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.common import DataSourceRef

SOURCE = DataSourceRef(type_val="prometheus", uid="${datasource}")
NO_DATA = "no data"
GOOD, WARNING, BAD, PLAIN, NEUTRAL = "green", "orange", "red", "text", "blue"

ValueTexts = Mapping[str, tuple[str, str]]
"""The text and the colour to show for each value."""

CONDITIONS: ValueTexts = {"0": ("down", BAD), "1": ("up", GOOD), "2": ("stopped", NEUTRAL)}
READINESS: ValueTexts = {"0": ("not ready", BAD), "1": ("ready", GOOD)}
ALARMS: ValueTexts = {"0": ("none", GOOD), "1": ("degraded", BAD)}


def coloured(colours: Mapping[str, str]) -> ValueTexts:
    """Show each text as it is, in its colour."""
    return {text: (text, colour) for text, colour in colours.items()}


TRENDS = coloured({"improving": GOOD, "steady": NEUTRAL, "worsening": WARNING})
VERDICTS = coloured({"met": GOOD, "better": GOOD, "missed": BAD, "worse": BAD})


def mappings(texts: ValueTexts) -> list[model.ValueMapping]:
    results = {value: model.ValueMappingResult(text, colour) for value, (text, colour) in texts.items()}
    return [model.ValueMap(results)] if results else []


def thresholds(*steps: tuple[float, str]) -> build.ThresholdsConfig:
    """Add a plain lowest step. Grafana shows missing data in that step's colour, by default green."""
    levels = [model.Threshold(value, colour) for value, colour in ((None, PLAIN), *steps)]
    return build.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(levels)


def by_thresholds() -> build.FieldColor:
    return build.FieldColor().mode(model.FieldColorModeId.THRESHOLDS)


def override(
    name: str, settings: Mapping[str, object]
) -> tuple[model.MatcherConfig, list[model.DynamicConfigValue]]:
    """The arguments of a panel's `with_override` for one field. Settings that are None are left out."""
    properties = [
        model.DynamicConfigValue(key, value) for key, value in settings.items() if value is not None
    ]
    return model.MatcherConfig("byNames", {"mode": "include", "names": [name]}), properties


def target(number: int, query: str) -> Dataquery:
    return Dataquery().datasource(SOURCE).ref_id(REF_IDS[number]).expr(query)
