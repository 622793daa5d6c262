"""The real daemon follows a unit's output in the journal of a stand-in systemd."""

import time

import pytest

from fieldwatch.config.settings import LogSettings, ServiceSettings
from support import traces
from support.systemd_stand_in import Systemd
from support.waiting import wait_for

UNIT = "api.service"


def test_errors_in_the_journal_count_once_also_across_a_restart_of_the_daemon(daemon, log, tmp_path):
    systemd = Systemd.install(tmp_path / "systemd")
    systemd.do(UNIT, "start")
    systemd.do(UNIT, "write", "ERROR history")
    service = {"unit": "api", "logs": [{"journal": True}], "incident_window": "50ms"}
    daemon.start({"api": service}, env=systemd.env).running("api")
    wait_for(lambda: daemon.sql("SELECT 1 FROM bookmarks WHERE stream = 'log:journal'"))

    systemd.do(UNIT, "write", f"INFO level=ERROR\nWARNING slow\n{traces.PYTHON}\nINFO fine\n{traces.PYTHON}")
    [failure] = daemon.failed("api")
    assert (failure["message"], failure["observed"]) == ("ValueError: order 1234 has no card", True)
    daemon.stop()
    systemd.do(UNIT, "write", "ERROR unobserved")
    written = time.time()
    wait_for(lambda: time.time() > written + 1)
    daemon.start(env=systemd.env)

    assert not daemon.failed("api", 2)[1]["observed"]
    assert log.evidence() == [traces.PYTHON, "ERROR unobserved"]


def test_the_journal_needs_a_unit():
    with pytest.raises(ValueError, match="only for a service that has a unit"):
        ServiceSettings(command=("true",), logs=(LogSettings(journal=True),))
