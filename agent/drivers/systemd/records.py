"""What systemd writes to the journal about a unit."""

from enum import StrEnum

import msgspec
from msgspec import Struct

from ...system.procfs import boot_id


class Message(StrEnum):
    """The MESSAGE_IDs, which stay the same from version to version while the wording changes."""

    STARTING = "7d4958e842da4a758f6c1cdc7b36dcc5"
    STARTED = "39f53479d3a045ac8e11786248231fbf"
    NOT_STARTED = "be02cf6855d2428ba40df7e9d022f03d"
    SKIPPED = "0e4284a0caca4bfc81c0bb6786972673"
    STOPPING = "de5b426a63be47a7b6ac3eaac82e2f6f"
    STOPPED = "9d1aaa27d60140bd96365438aad20286"
    PROCESS_EXITED = "98e322203f7a4ed290d09fe03c09fe15"
    FAILED = "d9b373ed55a64feb8242e02dbe79a49c"
    SUCCEEDED = "7ad2d189f7e94e70a38c781354912448"
    RESTART_SCHEDULED = "5eb03494b6584870a536b337290809b3"
    KILLED_BY_KERNEL = "fe6faa94e7774663a0da52717891d8ef"
    KILLED_BY_OOMD = "d989611b15e44c9dbf31e3c81256e4ed"
    RESOURCES = "ae8f7b866b0347b9af31fe1c80b127c0"


class Position(Struct, frozen=True):
    """A cursor is opaque, so the clocks of its record stand beside it to order it. Both are in seconds."""

    cursor: str
    boot: str
    monotonic: float
    time: float

    @property
    def rank(self) -> tuple[bool, float]:
        this_boot = self.boot == boot_id().replace("-", "")
        return this_boot, self.monotonic if this_boot else self.time

    def precedes(self, other: "Position") -> bool:
        if self.boot != other.boot:
            return self.rank < other.rank
        return self.cursor != other.cursor and self.monotonic <= other.monotonic


class Record(Struct, frozen=True, rename="upper"):
    position: Position
    unit: str = ""
    invocation_id: str = ""
    message_id: str = ""
    message: str = ""
    priority: str = ""
    job_type: str = ""
    job_result: str = ""
    unit_result: str = ""
    command: str = ""
    exit_code: str = ""
    exit_status: str = ""
    cpu_usage_nsec: str = ""


FIELDS = Record.__struct_encode_fields__[1:]


def parse_record(line: bytes) -> Record | None:
    """One line of `journalctl --output=json`, or None if it is something else."""
    try:
        fields = msgspec.json.decode(line, type=dict[str, object])
        # A value that is repeated, very long or not UTF-8 comes as a list or as null.
        texts = {name: value for name, value in fields.items() if isinstance(value, str)}
        clocks = (int(texts[name]) / 1e6 for name in ("__MONOTONIC_TIMESTAMP", "__REALTIME_TIMESTAMP"))
        position = Position(texts["__CURSOR"], texts["_BOOT_ID"], *clocks)
    except (msgspec.DecodeError, KeyError, ValueError):
        return None
    return Record(position, *(texts.get(name, "") for name in FIELDS))
