"""Decode the output of `journalctl --output=json`, and recognise what systemd logs about a unit."""

import re
from typing import Any, Final, cast

import msgspec
from msgspec import Struct, field

from ...system.procfs import boot_id


class Message:
    """The MESSAGE_IDs of systemd's records. They stay the same when a new version changes the wording."""

    STARTING: Final = "7d4958e842da4a758f6c1cdc7b36dcc5"
    STARTED: Final = "39f53479d3a045ac8e11786248231fbf"
    NOT_STARTED: Final = "be02cf6855d2428ba40df7e9d022f03d"
    SKIPPED: Final = "0e4284a0caca4bfc81c0bb6786972673"
    STOPPING: Final = "de5b426a63be47a7b6ac3eaac82e2f6f"
    STOPPED: Final = "9d1aaa27d60140bd96365438aad20286"
    PROCESS_EXITED: Final = "98e322203f7a4ed290d09fe03c09fe15"
    FAILED: Final = "d9b373ed55a64feb8242e02dbe79a49c"
    SUCCEEDED: Final = "7ad2d189f7e94e70a38c781354912448"
    RESTART_SCHEDULED: Final = "5eb03494b6584870a536b337290809b3"
    KILLED_BY_KERNEL: Final = "fe6faa94e7774663a0da52717891d8ef"
    KILLED_BY_OOMD: Final = "d989611b15e44c9dbf31e3c81256e4ed"
    RESOURCES: Final = "ae8f7b866b0347b9af31fe1c80b127c0"
    # systemd has no IDs of their own for these two, so they are recognised by their text.
    RUNTIME_LIMIT: Final = "runtime limit"
    CONDITION_NOT_MET: Final = "condition not met"


# systemd 239 and older log these without a MESSAGE_ID, and without some of the fields.
_EXIT_TEXT = re.compile(r"\b(main|control) process exited, code=(\w+),? status=(\d+)", re.IGNORECASE)
_RESULT_TEXT = re.compile(r"\bFailed with result '([\w-]+)'")
_SKIPPED_TEXT = re.compile(r"\ACondition check resulted in | (was )?skipped( because |, )")


class Position(Struct, frozen=True, gc=False):
    """A place in the journal. A cursor cannot be compared, so the clocks of its record are kept with it."""

    cursor: str
    boot: str
    monotonic: float
    """Seconds since the boot, without time spent suspended."""
    time: float
    """Seconds since 1970."""

    @property
    def rank(self) -> tuple[bool, float]:
        """A sort key. The current boot comes last, even if the wall clock was set back."""
        this_boot = self.boot == boot_id().replace("-", "")
        return this_boot, self.monotonic if this_boot else self.time

    def precedes(self, other: "Position") -> bool:
        if self.boot != other.boot:
            return self.rank < other.rank
        return self.cursor != other.cursor and self.monotonic <= other.monotonic


class JournalRecord(Struct, frozen=True, rename="upper", gc=False):
    """What systemd logged about a unit. The fields are those of the journal, and empty where absent."""

    position: Position
    unit: str = ""
    invocation_id: str = ""
    """Identifies one start of the unit, up to its end."""
    message_id: str = ""
    message: str = ""
    priority: str = ""
    job_type: str = ""
    job_result: str = ""
    unit_result: str = ""
    command: str = ""
    """The setting that started the process that exited, such as "ExecStart"."""
    exit_code: str = ""
    """How the process ended: "exited", "killed" or "dumped"."""
    exit_status: str = ""
    """The exit code or the signal's number."""
    cpu_usage_nsec: str = ""


FIELDS = JournalRecord.__struct_encode_fields__[1:]


class Entry(Struct, rename="upper", gc=False):
    """Any journal entry. journald sets the fields with a leading underscore, so senders cannot forge them."""

    realtime: int = field(name="__REALTIME_TIMESTAMP")
    """Microseconds since 1970."""
    monotonic: int = field(name="__MONOTONIC_TIMESTAMP", default=-1)
    """Microseconds since the boot. If an export lacks it, `parse_entry` uses `realtime`."""
    cursor: str = field(name="__CURSOR", default="")
    boot: str = field(name="_BOOT_ID", default="")
    machine: str = field(name="_MACHINE_ID", default="")
    hostname: str = field(name="_HOSTNAME", default="")
    sender_pid: str = field(name="_PID", default="")
    sender_uid: str = field(name="_UID", default="")
    sender_name: str = field(name="_COMM", default="")
    sender_unit: str = field(name="_SYSTEMD_UNIT", default="")
    sender_user_unit: str = field(name="_SYSTEMD_USER_UNIT", default="")
    sender_invocation: str = field(name="_SYSTEMD_INVOCATION_ID", default="")
    unit: str = ""
    user_unit: str = ""
    invocation_id: str = ""
    user_invocation_id: str = ""
    message_id: str = ""
    message: str | list[Any] | None = ""
    """As journalctl encodes it. Use `text`."""
    priority: str = ""
    job_type: str = ""
    job_result: str = ""
    result: str = ""
    """The name of `job_result` in old versions."""
    unit_result: str = ""
    command: str = ""
    exit_code: str = ""
    exit_status: str = ""
    cpu_usage_nsec: str = ""

    @property
    def text(self) -> str:
        return field_text(self.message)

    @property
    def position(self) -> Position:
        return Position(self.cursor, self.boot, self.monotonic / 1e6, self.realtime / 1e6)

    def to_record(self) -> JournalRecord:
        """The entry as a record of systemd, in the form that current versions use."""
        message_id, text = self.message_id, self.message
        text = text if isinstance(text, str) else field_text(text)
        result, command, code, status = self.unit_result, self.command, self.exit_code, self.exit_status
        if message_id == Message.STARTED:
            if "skipped" in text and _SKIPPED_TEXT.search(text):
                message_id = Message.CONDITION_NOT_MET
        elif not message_id:
            if found := _EXIT_TEXT.search(text):
                message_id, code, status = Message.PROCESS_EXITED, found[2], found[3]
                command = "ExecStart" if found[1].lower() == "main" else "a start command"
            elif code and status:
                message_id, command = Message.PROCESS_EXITED, command or "ExecStart"
            elif found := _RESULT_TEXT.search(text):
                message_id, result = Message.FAILED, found[1]
            elif "reached runtime time limit" in text:
                message_id = Message.RUNTIME_LIMIT
            elif "scheduling restart" in text:
                message_id = Message.RESTART_SCHEDULED
        return JournalRecord(
            self.position,
            self.unit or self.user_unit,
            self.invocation_id or self.user_invocation_id,
            message_id,
            text,
            self.priority,
            self.job_type,
            self.job_result or self.result,
            result,
            command,
            code,
            status,
            self.cpu_usage_nsec,
        )


# Not strict, because journalctl writes the timestamps as strings.
_decode = msgspec.json.Decoder(Entry, strict=False).decode
# The end of the year 9999 in microseconds. No later time can be printed.
_MAX_TIMESTAMP = 253_402_214_400 * 10**6


def parse_entry(line: bytes) -> Entry | None:
    """One line of `journalctl --output=json`, or None if it is something else."""
    try:
        entry = _decode(line)
    except (ValueError, RecursionError):
        try:
            fields = msgspec.json.decode(line.decode(errors="replace"), type=dict[str, object])
            texts = {name: text for name, value in fields.items() if (text := field_text(value))}
            entry = msgspec.convert(texts, Entry, strict=False)
        except (ValueError, RecursionError):
            return None
    if entry.monotonic < 0:
        entry.monotonic = entry.realtime
    return entry if 0 <= entry.realtime < _MAX_TIMESTAMP and entry.monotonic < _MAX_TIMESTAMP else None


def parse_record(line: bytes) -> JournalRecord | None:
    entry = parse_entry(line)
    return entry and entry.to_record()


def field_text(value: object) -> str:
    """A field's value as text.

    journalctl writes a list of bytes for a value with control characters, a list of values for a repeated
    field, and null for a very long value.
    """
    if isinstance(value, str):
        return value
    if not isinstance(value, list):
        return str(value) if isinstance(value, int) else ""
    items = cast(list[Any], value)
    try:
        return bytes(items).decode(errors="replace")
    except (TypeError, ValueError):
        return field_text(items[0])
