"""Rotation of a file that another process appends to."""

import errno
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.agent.output import rotation
from fieldwatch.agent.output.rotation import rotate
from support.daemon import QUICK_RESTARTS
from support.processes import python
from support.waiting import wait_for


def oldest_first(path):
    copies = sorted(path.parent.glob(f"{path.name}.*"), key=lambda copy: -int(copy.suffix[1:]))
    return [*copies, path]


def lines_in(path):
    return [line for each in oldest_first(path) for line in each.read_bytes().split()]


def can_collapse(folder):
    with tempfile.TemporaryFile(dir=folder) as file:
        os.write(file.fileno(), bytes(2**17))
        return rotation._collapse(file.fileno(), 2**16)


@given(st.lists(st.integers(0, 5000), max_size=6), st.integers(1000, 20_000), st.booleans())
def test_the_newest_lines_are_kept_whole_and_in_order(bursts, limit, collapses):
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fdatasync", lambda _: None)
        if not collapses:
            patch.setattr(rotation, "_collapse", lambda *_: False)
        path, written = Path(folder) / "log", []
        with path.open("ab", buffering=0) as service, path.open("r+b") as ours:
            for count in bursts:
                burst = [b"line-%d" % (len(written) + number) for number in range(count)]
                service.write(b"".join(line + b"\n" for line in burst))
                written += burst
                rotate(ours.fileno(), path, limit, 3)
                assert path.stat().st_size < limit

        kept, files = lines_in(path), oldest_first(path)
        assert kept == written[len(written) - len(kept) :]
        assert len(files) <= 4 and (len(files) == 4 or kept == written)
        assert all(limit / 2 < each.stat().st_size < 2 * limit for each in files[:-1])


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch):
    def no_space(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "log").write_text("new\n" * 100)
    (tmp_path / "log.1").write_text("old\n")
    monkeypatch.setattr(os, "sendfile", no_space)

    with path.open("r+b") as file, pytest.raises(OSError):
        rotate(file.fileno(), path, 100, 1)

    assert lines_in(path) == [b"old"] + [b"new"] * 100 and len(os.listdir(tmp_path)) == 2


def test_without_backups_the_file_is_only_emptied(tmp_path):
    (path := tmp_path / "log").write_text("line\n" * 10_000)

    with path.open("r+b") as file:
        rotate(file.fileno(), path, 100, 0)

    assert os.listdir(tmp_path) == ["log"] and lines_in(path) == []


def test_a_busy_service_loses_no_line_and_writes_straight_to_its_file(daemon, tmp_path):
    if not can_collapse(tmp_path):
        pytest.skip("this file system cannot cut off the start of a file")
    source = """
        import itertools, os, time
        for number in itertools.count():
            os.write(1, b"%d\\n" % number)
            if number % 1000 == 0:
                time.sleep(0.001)
                if os.path.exists("log.6"):
                    break
        open("last", "w").write(str(number))
        time.sleep(1000)
    """
    service = {"command": python(source), "output": "log", "output_max": "200KiB", "output_backups": 1000}
    pid = daemon.start({"api": service}).running("api")
    path = tmp_path / "log"

    last = int(wait_for(lambda: (tmp_path / "last").exists() and (tmp_path / "last").read_text()))
    wait_for(lambda: path.stat().st_size < 200 * 1024)

    assert os.readlink(f"/proc/{pid}/fd/1") == str(path) and daemon.running("api") == pid
    daemon.stop()
    assert list(map(int, lines_in(path))) == list(range(last + 1))


def test_a_renamed_file_is_reported_and_stays_limited_until_a_restart(daemon, tmp_path):
    script = "until [ -e go ]; do sleep 0.02; done; rm go; seq 100000; exec sleep 1000"
    service = {"command": ["sh", "-c", script], "output": "log", "restart": QUICK_RESTARTS}
    daemon.start({"api": service | {"output_max": "64KiB", "output_backups": 2}}).running("api")

    (tmp_path / "log").rename(moved := tmp_path / "moved")
    wait_for(lambda: "was moved" in (daemon.service("api").collectors["output"] or ""))
    (tmp_path / "go").touch()
    wait_for(lambda: not (tmp_path / "go").exists() and (tmp_path / "log.2").exists())
    wait_for(lambda: moved.stat().st_size < 64 * 1024)

    daemon.run("restart", "api")
    wait_for(lambda: daemon.service("api").collectors["output"] is None)
    assert (tmp_path / "log").exists() and daemon.failures() == []
