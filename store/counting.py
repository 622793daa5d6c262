"""Stored counters. With them, the daemon starts without reading the whole history."""

from .library import Database


def count(db: Database, service: str, counter: str, label: str = "", amount: float = 1) -> None:
    db.execute(
        "INSERT INTO counters VALUES (?, ?, ?, ?)"
        " ON CONFLICT (service, counter, label) DO UPDATE SET value = value + excluded.value",
        [service, counter, label, amount],
    )
