"""The README's `status` output is what the daemon shows for a made-up record of two months."""

import random
import re
from contextlib import closing
from pathlib import Path

from fieldwatch.cli import status_text
from fieldwatch.domain import changes as c
from fieldwatch.domain.records import Clocks
from fieldwatch.store.applying import apply
from fieldwatch.store.connections import open_for_writing, transaction
from fieldwatch.store.files import StateFiles
from support.waiting import wait_for

START, DAY, DAYS = 1_700_000_000, 86400, 60


def write_record(db, name, failures, releases):
    """`failures` holds a day, a kind and a message each, and `releases` the name for each day of a deploy."""
    events = sorted(
        [*failures, *((day, None, release) for day, release in releases.items()), (DAYS, None, None)]
    )
    apply(db, c.Enrolled(name))
    previous = 0
    for number, (day, kind, text) in enumerate(events):
        seconds, now, previous = (day - previous) * DAY, START + day * DAY, day
        apply(db, c.Exposed(name, now, Clocks(seconds, seconds / 40, 0, seconds)))
        if kind:
            apply(db, c.FailureSeen(name, f"{name}{number}", now, kind, "exit", text, text))
        elif text:
            apply(db, c.Released(name, now, text, "command"))


def test_the_status_output_is_real(daemon, monkeypatch):
    chance = random.Random(1)

    def crashes(count, first, last, kind, message):
        return [(chance.uniform(first, last), kind, message) for _ in range(count)]

    api = crashes(6, 0, 57, "hang", "no answer") + crashes(11, 57, 60, "crash", "KeyError: 'coupon'")
    daemon.database.parent.mkdir()
    with closing(open_for_writing(StateFiles(daemon.database))) as db, transaction(db):
        write_record(db, "api", api, {0: "1.8.2", 57: "1.9.0"})
        write_record(db, "postgres", [], {0: "15.6"})
        write_record(
            db, "thumbnails", crashes(7, 0, 60, "worker", "a worker was killed by SIGSEGV"), {0: "0.4.1"}
        )
    daemon.start({name: {"command": ["sleep", "1000"]} for name in ("api", "postgres", "thumbnails")})
    wait_for(lambda: all(each.assessment and each.state == "running" for each in daemon.snapshot().services))
    monkeypatch.setattr(status_text, "output_width", lambda: 80)
    monkeypatch.setattr(
        status_text, "time", type("Clock", (), {"time": staticmethod(lambda: START + DAYS * DAY)})
    )

    printed = daemon.run("status")

    readme = (Path(__file__).parents[1] / "README.md").read_text()
    assert printed == re.search(r"(?s)\$ fieldwatch status\n(.*?)```", readme)[1]
