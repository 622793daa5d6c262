"""Finding the engine, and reading its answers."""

import asyncio
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.agent.drivers.containers import sockets
from fieldwatch.agent.drivers.containers.api import Engine
from fieldwatch.agent.drivers.containers.images import ImageRelease
from fieldwatch.agent.drivers.containers.messages import parse_event
from fieldwatch.agent.drivers.containers.output import parse_output
from fieldwatch.agent.drivers.containers.sockets import Unavailable, find_socket
from support.container_engine import DOCKER, PODMAN, StandInEngine, recording


@pytest.fixture
def usual(tmp_path, monkeypatch):
    """Stand-ins for the usual sockets, so that the machine's own are never looked at."""
    paths = [tmp_path / "docker.sock", tmp_path / "podman.sock"]
    monkeypatch.setattr(sockets, "usual_sockets", lambda: paths)
    monkeypatch.delenv("DOCKER_HOST")
    return paths


def test_the_socket_is_the_setting_then_the_environments_then_a_usual_one(usual, tmp_path, monkeypatch):
    with pytest.raises(Unavailable, match="found no container engine"):
        find_socket(None)
    for path in reversed(usual):
        path.touch()
        assert find_socket(None) == path

    monkeypatch.setenv("DOCKER_HOST", "tcp://127.0.0.1:1")
    with pytest.raises(Unavailable, match="DOCKER_HOST is not a unix:// address"):
        find_socket(None)
    for name in ("CONTAINER_HOST", "DOCKER_HOST"):
        monkeypatch.setenv(name, f"unix://{tmp_path}/{name}")
        assert find_socket(None) == tmp_path / name
    assert find_socket(tmp_path / "own") == tmp_path / "own"


def test_a_container_whose_id_begins_with_the_name_is_not_the_one_meant():
    engine = StandInEngine()
    try:
        engine.play("run")
        assert asyncio.run(Engine(engine.socket).inspect("app")).is_running
        engine.container["Name"] = "/other"
        assert asyncio.run(Engine(engine.socket).inspect("app")) is None
        engine.container = ["not", "a", "container"]
        with pytest.raises(Unavailable, match="cannot understand"):
            asyncio.run(Engine(engine.socket).inspect("app"))
    finally:
        engine.close()


@pytest.mark.parametrize("recorded", [DOCKER, PODMAN])
def test_output_is_read_with_and_without_a_terminal(recorded):
    steps = recording(recorded)
    framed, plain = (
        parse_output(steps[step]["logs"].encode("latin-1"), 0.0) for step in ("crash", "run-with-terminal")
    )

    assert [line.text for line in framed] == ["started", "FATAL: cannot open the ledger", "started"]
    assert steps["crash"]["began"] - 1 < framed[1].time < steps["crash"]["ended"]
    assert [line.text for line in plain] == ["started"]


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=12),
    lambda inner: st.dictionaries(st.sampled_from(["ID", "Attributes", "exitCode", "signal"]), inner),
    max_leaves=5,
)


@given(st.dictionaries(st.sampled_from(["Actor", "time", "timeNano", "id"]), JSON), st.binary())
def test_nothing_that_an_engine_sends_raises_an_error(fields, noise):
    event = parse_event(json.dumps({"Action": "die", **fields}).encode(), 5.0)

    assert event is None or (event.action == "die" and event.time > 0)
    assert parse_event(b"\xff" + noise, 5.0) is None
    assert all("\n" not in line.text for line in parse_output(b"\1\0\0\0" + noise, 5.0))


def test_a_release_is_the_tag_with_the_images_id_where_the_tag_moves():
    release, old, new = ImageRelease(), "sha256:" + "a" * 64, "sha256:" + "b" * 64
    names = [
        ("shop:1.4", old, "shop:1.4"),
        ("shop:1.4", "", None),
        ("shop:1.4", new, "shop:1.4@bbbbbbbbbbbb"),
        ("shop:1.4", old, "shop:1.4"),
        ("shop:1.5", "", "shop:1.5"),
        ("shop:1.5", new, "shop:1.5"),
        ("shop:latest", old, "shop:latest@aaaaaaaaaaaa"),
        ("registry:5000/shop", new, "registry:5000/shop@bbbbbbbbbbbb"),
        (f"shop@{new}", old, "shop@bbbbbbbbbbbb"),
        (old, old, "aaaaaaaaaaaa"),
    ]

    assert [release.name_for(image, image_id) for image, image_id, _ in names] == [each[2] for each in names]
