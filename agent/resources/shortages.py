"""Add the resource readings from before a failure to its evidence, and name a shortage that explains it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...config.durations import format_duration
from ...domain.fingerprints import exact_fingerprint
from ..recording.events import FailureEvent
from .host import Disk, HostMemory
from .usage import ProcessUsage

# The last reading is up to a sample old, and a process at its limit keeps closing and opening a few files.
_NEAR_LIMIT = 0.95
# Below this share of available memory, the kernel is evicting the pages of running programs.
_HOST_MEMORY_LOW = 0.02
# A write fails before the last block is taken, because the file system keeps some for its own records.
_DISK_FULL_BYTES = 2**20
# How a program ends when an allocation, an open() or a write fails and it gives up, or does not check.
_SIGNALS_AFTER_FAILED_CALL = ("SIGABRT", "SIGSEGV", "SIGTRAP", "SIGILL")


@dataclass(frozen=True)
class ResourceReadings:
    """The state of a service and its host shortly before a failure."""

    age: float
    """Seconds from the last sample to the failure."""
    sample_interval: float
    memory: int | None
    """The service's memory, in bytes."""
    processes: Sequence[ProcessUsage]
    """Empty if the run ended before its first sample."""
    host_memory: HostMemory | None
    load: float
    """The host's load average over one minute."""
    disks: Sequence[Disk]


class _Shortage(NamedTuple):
    cause: str
    of_process: bool
    """A limit of the process itself was reached. A shortage on the host may be a coincidence."""


def explain_with_readings(event: FailureEvent, readings: ResourceReadings) -> FailureEvent:
    """Return the event with the readings in its evidence, and with a shortage as its cause if one fits."""
    # Another process's limits do not explain a worker's crash.
    suspects = [
        each for each in readings.processes if event.kind != "worker" or each.process.pid == event.pid
    ]
    shortage = next(_find_shortages(event, suspects, readings), None)
    lines = [event.detail or event.message, "", *_describe(readings, suspects)]
    event = replace(event, detail="\n".join([*lines, f"shortage: {shortage.cause}"] if shortage else lines))
    if shortage is None:
        return event
    if event.traced:
        # The service's own words tell its bugs apart, so they keep the fingerprint.
        return replace(event, message=f"{event.message} ({shortage.cause})") if shortage.of_process else event
    return replace(
        event,
        message=f"{shortage.cause}: {event.message}",
        fingerprint=exact_fingerprint(shortage.cause),
        source=event.source if shortage.of_process else "environmental",
    )


def _find_shortages(
    event: FailureEvent, suspects: Sequence[ProcessUsage], readings: ResourceReadings
) -> Iterator[_Shortage]:
    """Yield the shortages that can end a process in the way that this one ended, the most certain first."""
    code, signal = (event.exit.code, event.exit.signal) if event.exit else (None, None)
    if event.kind == "oom" or event.channel == "launch" or code == 0:
        return
    if event.kind == "worker" and signal == "SIGKILL":
        return
    # Whatever signal ended a hung process was only the consequence of the hang.
    signal = None if event.kind == "hang" else signal
    after_failed_call = signal is None or signal in _SIGNALS_AFTER_FAILED_CALL
    samples_since = min(1.0, readings.age / readings.sample_interval)
    for usage in suspects if after_failed_call else ():
        if _is_near((usage.descriptors or 0) + usage.leaked * samples_since, usage.limits.descriptors):
            yield _Shortage("out of file descriptors", True)
        if _is_near(usage.process.threads, usage.limits.threads):
            yield _Shortage("out of threads", True)
        if _is_near(usage.process.virtual, usage.limits.address_space):
            yield _Shortage("out of address space", True)
    # A write to a mapped file on a full disk raises SIGBUS.
    for disk in readings.disks if signal in (None, "SIGABRT", "SIGBUS") else ():
        if disk.free < min(_DISK_FULL_BYTES, disk.total * (1 - _NEAR_LIMIT)):
            yield _Shortage(f"disk full ({disk.mount_point})", False)
        if disk.out_of_inodes:
            yield _Shortage(f"out of inodes ({disk.mount_point})", False)
    memory = readings.host_memory
    if (
        memory
        and memory.available < _HOST_MEMORY_LOW * memory.total
        and signal in (None, "SIGABRT", "SIGKILL")
    ):
        yield _Shortage("host out of memory", False)


def _is_near(used: float, limit: int | None) -> bool:
    # A sandbox sets a limit of 0 or 1 to forbid new files or processes. That is no shortage.
    return limit is not None and limit > 1 and used >= _NEAR_LIMIT * limit


def _describe(readings: ResourceReadings, suspects: Sequence[ProcessUsage]) -> Iterator[str]:
    if processes := readings.processes:
        parts = [f"memory {_size(readings.memory)}"] if readings.memory else []
        parts += [f"processes {len(processes)}", f"threads {sum(each.process.threads for each in processes)}"]
        yield f"service, {format_duration(round(readings.age, 1))} before: {', '.join(parts)}"
    if suspects:
        usage = max(suspects, key=lambda each: (each.descriptors or 0) / (each.limits.descriptors or 1))
        process, limit = usage.process, usage.limits.descriptors
        parts = [f"resident memory {_size(process.resident)}", f"threads {process.threads}"]
        if usage.descriptors:
            parts.append(f"file descriptors {usage.descriptors}" + (f" of {limit}" if limit else ""))
        yield f"process {process.pid}: {', '.join(parts)}"
    memory = readings.host_memory
    parts = [f"available memory {_size(memory.available)} of {_size(memory.total)}"] if memory else []
    parts.append(f"load {readings.load:.2f}")
    parts += [f"free disk {_size(disk.free)} on {disk.mount_point}" for disk in readings.disks]
    yield f"host: {', '.join(parts)}"


def _size(size: int) -> str:
    return f"{size / 2**30:.1f} GiB" if size >= 2**30 else f"{size / 2**20:.1f} MiB"
