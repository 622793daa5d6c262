"""Whatever a release offered is still there. The lists in tests/released/ only ever grow."""

import urllib.request

import pytest

from support import interface


@pytest.mark.parametrize("part", ["commands", "settings", "metrics", "rules", "python"])
def test_every_released_name_still_exists(part):
    assert sorted(interface.released(part) - set(getattr(interface, part)())) == []


def test_every_released_json_key_column_and_route_still_exists(daemon):
    assert sorted(interface.released("outputs") - set(interface.outputs(daemon))) == []
    for route in ("/metrics", "/healthz"):
        with urllib.request.urlopen(daemon.url + route, timeout=30) as response:
            assert response.status == 200
