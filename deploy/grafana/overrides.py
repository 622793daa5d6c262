"""Settings for some of a panel's fields, as arguments for a panel's `with_override`.

The dashboard schema allows only objects in an override: no unit, number or list. So such a setting stands in
the panel's defaults, and is taken from the fields that it does not suit. A panel has one value for each.
"""

from collections.abc import Iterable, Mapping

from grafana_foundation_sdk.models.dashboard import DynamicConfigValue, MatcherConfig

Override = tuple[MatcherConfig, list[DynamicConfigValue]]


def set_for(names: Iterable[str], objects: Mapping[str, object]) -> Override:
    return _named("include", names), [DynamicConfigValue(*each) for each in objects.items()]


def clear_for(names: Iterable[str], *settings: str) -> Override:
    return _named("include", names), _cleared(settings)


def keep_only_for(names: Iterable[str], *settings: str) -> Override:
    return _named("exclude", names), _cleared(settings)


def _named(mode: str, names: Iterable[str]) -> MatcherConfig:
    return MatcherConfig("byNames", {"mode": mode, "names": list(names)})


def _cleared(settings: Iterable[str]) -> list[DynamicConfigValue]:
    """Grafana removes a setting whose override has no value."""
    return [DynamicConfigValue(setting) for setting in settings]
