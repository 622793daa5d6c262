"""The spill file keeps the changes that a stopping daemon could not store, for the next daemon."""

import json
import logging
import os
from pathlib import Path
from typing import Any, Union, cast

import msgspec

from ..domain.changes import Change
from .applying import KINDS_OF_CHANGE

log = logging.getLogger(__name__)


def spill(path: Path, changes: list[Change]) -> None:
    """Raises OSError."""
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND | os.O_NOFOLLOW, 0o600), "wb") as file:
        for change in changes:
            file.write(_encoded(change) + b"\n")
        file.flush()
        os.fsync(file.fileno())


def take_spilled(path: Path) -> list[Change]:
    """Reads and deletes the file. It is deleted at once, so that no change can be stored twice."""
    try:
        lines = path.read_bytes().splitlines()
        path.unlink()
    except OSError:
        return []
    decoder: msgspec.json.Decoder[Change] = msgspec.json.Decoder(cast(Any, Union)[KINDS_OF_CHANGE])
    changes: list[Change] = []
    for line in lines:
        try:
            changes.append(decoder.decode(line))
        except msgspec.DecodeError as error:
            log.error("%s: skipping a damaged line: %s", path, error)
    return changes


def _encoded(change: Change) -> bytes:
    # Text from processes may hold lone surrogates, which msgspec refuses.
    return json.dumps(msgspec.to_builtins(change, enc_hook=float), ensure_ascii=False).encode(
        errors="replace"
    )
