"""What the panels share: their data source, and how values turn into words and colours."""

from collections.abc import Mapping
from string import ascii_uppercase as REF_IDS

from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.builders.prometheus import Dataquery
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.common import DataSourceRef

SOURCE = DataSourceRef(type_val="prometheus", uid="${datasource}")
NO_DATA = "no data"
GOOD, WARNING, BAD, PLAIN, NEUTRAL = "green", "orange", "red", "text", "blue"

Words = Mapping[str, tuple[str, str]]
"""For a value, the text and the colour that stand for it."""

CONDITIONS: Words = {"0": ("down", BAD), "1": ("up", GOOD), "2": ("stopped", NEUTRAL)}
ALARMS: Words = {"0": ("none", GOOD), "1": ("degraded", BAD)}


def coloured(colours: Mapping[str, str]) -> Words:
    return {word: (word, colour) for word, colour in colours.items()}


TRENDS = coloured({"improving": GOOD, "steady": NEUTRAL, "worsening": WARNING})
VERDICTS = coloured({"met": GOOD, "better": GOOD, "missed": BAD, "worse": BAD})


def mappings(words: Words) -> list[model.ValueMapping]:
    results = {value: model.ValueMappingResult(text, colour) for value, (text, colour) in words.items()}
    return [model.ValueMap(results)] if results else []


def thresholds(*steps: tuple[float, str]) -> build.ThresholdsConfig:
    """Grafana paints missing data in the lowest step's colour, which by default is green."""
    levels = [model.Threshold(value, colour) for value, colour in ((None, PLAIN), *steps)]
    return build.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(levels)


def by_thresholds() -> build.FieldColor:
    return build.FieldColor().mode(model.FieldColorModeId.THRESHOLDS)


def target(number: int, query: str) -> Dataquery:
    return Dataquery().datasource(SOURCE).ref_id(REF_IDS[number]).expr(query)
