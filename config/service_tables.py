"""Turn the [services] tables into services: apply [defaults], and expand `instances`."""

import re
from collections.abc import Iterator
from typing import cast

from .conversion import BadValue, Converter, require_table
from .errors import Keys
from .files import Table, is_table
from .service_names import expand_name
from .settings import POLLED_PROBES, SERVICE_NAME, SERVICE_TYPES, ServiceSettings

# More than one host can usefully run. It stops a mistyped number from starting thousands of processes.
MAX_INSTANCES = 1000
# {service}, {instance} and {instance+8000}, but not a shell's ${service}.
_PLACEHOLDER = re.compile(r"(?<!\$)\{(?:service|(instance)(?:\+([0-9]{1,9}))?)\}")
_PROBE_TYPES = (*POLLED_PROBES, "heartbeat")
# A service that sets one key of a group takes none of that group from [defaults].
_ALTERNATIVES = (_PROBE_TYPES, ("release", "release_from"), ("file", "command"))


def build_services(tables: Table, defaults: Table, converter: Converter) -> dict[str, ServiceSettings]:
    """Raises BadValue."""
    _check_defaults(defaults, converter)
    services = dict[str, ServiceSettings]()
    for table_name, table in tables.items():
        for name, number, own in _instances(table_name, require_table(table, ("services", table_name))):
            if not SERVICE_NAME.fullmatch(name):
                raise BadValue(
                    ("services", table_name), "name services with up to 100 letters, digits and _ . @ : -"
                )
            if name != table_name and name in tables:
                raise BadValue(("services", name), f"is also the name of an instance of {table_name}")
            inherited = _defaults_for(name, own, _fill_table(defaults, name, number))
            services[name] = _convert(name, own, inherited, converter)
    return services


def _check_defaults(defaults: Table, converter: Converter) -> None:
    """Validate [defaults] on a stand-in service, so that a mistake shows even where nothing inherits it."""
    restart = require_table(defaults.get("restart", {}), ("defaults", "restart"))
    unshared: list[Keys] = [(key,) for key in (*SERVICE_TYPES, "instances") if key in defaults]
    if unshared := unshared + [("restart", "command")] * ("command" in restart):
        raise BadValue(("defaults", *unshared[0]), "cannot be shared; set it on each service")
    stand_in: Table = {"command": ["true"], "output": "output"} | _fill_table(defaults, "service", 0)
    if is_table(probe := stand_in.get("probe")) and not _has_probe_type(probe):
        stand_in["probe"] = probe | {"http": "http://localhost"}
    converter.section(ServiceSettings, stand_in, ("defaults",))


def _instances(name: str, table: Table) -> Iterator[tuple[str, int, Table]]:
    """The name, number and table of each service that one table defines."""
    if "instances" not in table:
        yield name, 0, table
        return
    table, keys = dict(table), ("services", name)
    count = table.pop("instances")
    if type(count) is not int or not 1 <= count <= MAX_INSTANCES:
        raise BadValue((*keys, "instances"), f"must be a whole number from 1 to {MAX_INSTANCES}")
    for key in {*SERVICE_TYPES, "report_socket"}.intersection(table) - {"command"}:
        if count > 1 and not _PLACEHOLDER.search(str(table[key])):
            raise BadValue((*keys, key), "must differ between the instances; put {instance} in it")
    for number in range(count):
        instance = _fill_table(table, f"{name}:{number}", number)
        environment = require_table(instance.get("env", {}), (*keys, "env"))
        yield (
            f"{name}:{number}",
            number,
            instance | {"env": {"FIELDWATCH_INSTANCE": str(number)} | environment},
        )


def _fill_table(table: Table, service: str, number: int) -> Table:
    """A copy of the table with its placeholders replaced."""

    def fill(value: object) -> object:
        if is_table(value):
            return {key: fill(each) for key, each in value.items()}
        if isinstance(value, list):
            return [fill(each) for each in cast("list[object]", value)]
        if isinstance(value, str):
            return _PLACEHOLDER.sub(lambda m: str(number + int(m[2] or 0)) if m[1] else service, value)
        return value

    return cast("Table", fill(table))


def _defaults_for(name: str, own: Table, defaults: Table) -> Table:
    """Remove the defaults that make no sense for this service."""
    # Timings alone do not give a probe to a service that has none.
    if "probe" not in own and is_table(probe := defaults.get("probe")) and not _has_probe_type(probe):
        del defaults["probe"]
    # The services that all others wait for must not wait for themselves or for each other.
    if any(expand_name(each, [name]) for each in cast("list[str]", defaults.get("after", []))):
        del defaults["after"]
    return defaults


def _has_probe_type(probe: Table) -> bool:
    return any(probe.get(key) for key in _PROBE_TYPES)


def _convert(name: str, own: Table, defaults: Table, converter: Converter) -> ServiceSettings:
    while True:
        try:
            return converter.section(ServiceSettings, _merge(defaults, own), ("services", name))
        except BadValue as error:
            # The defaults are valid alone. An error in one means that it does not fit this service, as
            # `output_max` does not fit a service without `output`.
            if not _remove_inherited(defaults, own, error.keys[2:]):
                raise


def _merge(defaults: Table, own: Table, *, has_alternatives: bool = True) -> Table:
    """Tables are merged key by key. Any other value of the service's replaces the default."""
    groups = [group for group in _ALTERNATIVES if has_alternatives and not own.keys().isdisjoint(group)]
    merged = {key: value for key, value in defaults.items() if not any(key in group for group in groups)}
    for key, value in own.items():
        default = merged.get(key)
        if is_table(default) and is_table(value):
            # The keys of `env` and `headers` are the user's names, and not settings.
            value = _merge(default, value, has_alternatives=key not in ("env", "headers"))
        merged[key] = value
    return merged


def _remove_inherited(defaults: object, own: object, keys: Keys) -> bool:
    """Remove the default at `keys`, unless the service sets that key itself. Returns whether it did."""
    if not keys or not is_table(defaults) or not is_table(own) or (key := str(keys[0])) not in defaults:
        return False
    if len(keys) > 1 and is_table(defaults[key]):
        return _remove_inherited(defaults[key], own.get(key, {}), keys[1:])
    return key not in own and defaults.pop(key) is not None
