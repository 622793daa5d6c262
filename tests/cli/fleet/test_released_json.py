from support import interface


def test_every_released_json_key_still_exists(fleet):
    found = fleet("--service", "api", "--objective-mttf", "30d", "--json", "--model", "constant")["api"]

    assert sorted(interface.released("fleet") - set(interface.json_keys("service", found))) == []
