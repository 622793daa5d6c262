"""Resolve the service names that `after` and commands give, and find cycles in the start order."""

from collections.abc import Collection, Iterable, Mapping
from fnmatch import fnmatchcase
from graphlib import CycleError, TopologicalSorter


def expand_name(name: str, services: Collection[str]) -> list[str]:
    """Returns the service of that name, or else its instances, or else the matches of a pattern like web*."""
    if name in services:
        return [name]
    instances = [each for each in services if each.startswith(f"{name}:") and each[len(name) + 1 :].isdigit()]
    return instances or [each for each in services if fnmatchcase(each, name)]


def expand_names(names: Iterable[str], services: Collection[str]) -> list[str]:
    """Returns each service once, in the order given."""
    return list(dict.fromkeys(each for name in names for each in expand_name(name, services)))


def find_cycle(after: Mapping[str, Iterable[str]]) -> list[str]:
    """Returns services that each start after the next, with the first repeated at the end; or []."""
    try:
        TopologicalSorter({name: expand_names(names, after) for name, names in after.items()}).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []
