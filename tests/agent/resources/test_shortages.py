"""Which shortage is named as the cause of which failure."""

import os
from dataclasses import replace

import pytest

from fieldwatch.agent.recording.events import FailureEvent, failure_from_exit, worker_failure
from fieldwatch.agent.resources.host import Disk, HostMemory, read_disks
from fieldwatch.agent.resources.shortages import ResourceReadings, explain_with_readings
from fieldwatch.agent.resources.usage import Limits, ProcessUsage
from fieldwatch.agent.system.children import Exit
from fieldwatch.agent.system.procfs import Process

GIB = 2**30
PROCESS = Process(7, 1, 1, 7, True, 0, 0, 50 * 2**20, None, threads=4, virtual=GIB)
USAGE = ProcessUsage(PROCESS, 20, Limits(1024), "/srv")
DISK = Disk("/srv", 5 * GIB, 9 * GIB, False)
PLENTY = ResourceReadings(2.5, 5, 80 * 2**20, [USAGE], HostMemory(3 * GIB, 8 * GIB), 0.5, [DISK])
NO_DESCRIPTORS = replace(PLENTY, processes=[USAGE._replace(descriptors=1020)])
NO_DISK = replace(PLENTY, disks=[DISK._replace(free=4096)])
NO_MEMORY = replace(PLENTY, host_memory=HostMemory(GIB // 20, 8 * GIB))
FAILED = failure_from_exit(Exit(1))
HANG = FailureEvent("hang", "probe", "no answer", "hang")


def killed(signal):
    return failure_from_exit(Exit(signal=signal))


def using(**changes):
    return replace(PLENTY, processes=[USAGE._replace(**changes)])


def test_the_readings_are_added_to_the_evidence():
    event = explain_with_readings(FAILED, PLENTY)

    assert replace(event, detail="") == FAILED
    assert event.detail.splitlines() == [
        "exited with code 1",
        "",
        "service, 2.5s before: memory 80.0 MiB, processes 1, threads 4",
        "process 7: resident memory 50.0 MiB, threads 4, file descriptors 20 of 1024",
        "host: available memory 3.0 GiB of 8.0 GiB, load 0.50, free disk 5.0 GiB on /srv",
    ]


@pytest.mark.parametrize(
    ("event", "readings", "cause"),
    [
        (FAILED, NO_DESCRIPTORS, "out of file descriptors"),
        (HANG, NO_DESCRIPTORS, "out of file descriptors"),
        (worker_failure(Exit(signal="SIGSEGV"), 7), NO_DESCRIPTORS, "out of file descriptors"),
        (FAILED, using(descriptors=900, leaked=250), "out of file descriptors"),
        (killed("SIGABRT"), using(limits=Limits(threads=4)), "out of threads"),
        (killed("SIGABRT"), using(limits=Limits(address_space=GIB)), "out of address space"),
        (killed("SIGBUS"), NO_DISK, "disk full (/srv)"),
        (FAILED, replace(PLENTY, disks=[DISK._replace(out_of_inodes=True)]), "out of inodes (/srv)"),
        (killed("SIGKILL"), NO_MEMORY, "host out of memory"),
    ],
)
def test_a_shortage_that_explains_the_failure_is_its_cause(event, readings, cause):
    explained = explain_with_readings(event, readings)

    assert explained.message == f"{cause}: {event.message}"
    assert explained.fingerprint != event.fingerprint and explained.kind == event.kind


@pytest.mark.parametrize(
    ("event", "readings"),
    [
        (killed("SIGKILL"), NO_DESCRIPTORS),
        (killed("SIGTERM"), NO_MEMORY),
        (killed("SIGSEGV"), NO_DISK),
        (failure_from_exit(Exit(0)), NO_DISK),
        (worker_failure(Exit(signal="SIGSEGV"), 8), NO_DESCRIPTORS),
        (FAILED, using(descriptors=900, opened=880)),
        (FAILED, using(limits=Limits(0, 1))),
        (FAILED, replace(PLENTY, disks=[Disk("/run/small", 2**19, 2**20, False)])),
        (FailureEvent("start", "launch", "cannot start: no such file", ""), NO_DISK),
        (failure_from_exit(Exit(signal="SIGKILL"), "kernel log"), NO_MEMORY),
        (replace(FAILED, message="KeyError: 'id'", traced=True), NO_DISK),
    ],
)
def test_a_shortage_that_does_not_explain_the_failure_is_not_its_cause(event, readings):
    assert replace(explain_with_readings(event, readings), detail=event.detail) == event


def test_a_cause_from_the_output_keeps_its_fingerprint():
    event = explain_with_readings(replace(FAILED, message="OSError", traced=True), NO_DESCRIPTORS)

    assert (event.message, event.fingerprint) == ("OSError (out of file descriptors)", FAILED.fingerprint)


def test_only_local_file_systems_are_asked_for_their_free_space(tmp_path):
    local, remote, mounts = tmp_path / "my disk", tmp_path / "my disk/remote", tmp_path / "mounts"
    remote.mkdir(parents=True)
    escaped = str(local).replace(" ", r"\040")
    mounts.write_text(f"/dev/vda {escaped} ext4 rw 0 0\nserver:/ {escaped}/remote nfs4 rw 0 0\n")

    [disk] = read_disks([remote / "log", local / "log", local, "/elsewhere"], mounts)

    status = os.statvfs(local)
    assert (disk.mount_point, disk.total) == (str(local), status.f_blocks * status.f_frsize)
