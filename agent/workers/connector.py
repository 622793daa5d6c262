"""Receive forks and fatal signals from the kernel's process connector (see linux/cn_proc.h).

The connector sends every fork, exec and exit on the host. A socket filter drops the unwanted ones inside the
kernel. Unlike the connector's own event mask, which came with Linux 6.6, it works on every kernel.
"""

import ctypes
import errno
import os
import socket
import struct
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import NamedTuple

_NETLINK_CONNECTOR = 11
_PROCESS_EVENTS = 1
_LISTEN, _IGNORE = 1, 2
_NLMSG_DONE = 3
_SO_ATTACH_FILTER, _SO_RCVBUFFORCE = 26, 33
# The kernel doubles this, and uses it only while events wait. It holds about 5,000 of them.
_BUFFER_BYTES = 2 * 2**20
# Reading this many events blocks the event loop for about 10 ms.
_MAX_EVENTS_PER_READ = 5000

# A message is a netlink header, a connector header and then a `struct proc_event`.
_MESSAGE_BYTES = 76
_TYPE_OFFSET, _DATA_OFFSET = 36, 52
_ACK_EVENT, _FORK_EVENT, _EXIT_EVENT = 0, 1, 0x80000000
_ACK = struct.Struct("=28xI4xI12xI")  # acknowledged number, event type, errno
_FORK = struct.Struct("=56xI4xI")  # parent PID, child PID
_EXIT = struct.Struct("=36xI4xQ4xII8xI")  # event type, nanoseconds, PID, wait status, parent PID
_SIGNAL_BITS = 0x7F

# Classic BPF: each instruction is an operation, the jumps if true and if false, and a constant.
_Instruction = tuple[int, int, int, int]
_LOAD, _COPY_TO_X, _AND, _JUMP_IF_EQUAL, _JUMP_IF_EQUAL_X, _RETURN = 0x20, 0x07, 0x54, 0x15, 0x1D, 0x06
_DROP: _Instruction = (_RETURN, 0, 0, 0)
_KEEP: _Instruction = (_RETURN, 0, 0, _MESSAGE_BYTES)


class Death(NamedTuple):
    """A process that a signal killed."""

    pid: int
    signal: int
    parent: int
    """0 if the parent had already reaped it, and before Linux 4.18."""
    time: float
    """Seconds since 1970."""


class ProcessConnector:
    """Forks and deaths have a socket each, so that a flood of forks cannot push out a death."""

    def __init__(self, signals: Collection[int]) -> None:
        """Listen for deaths by these signals. Raises OSError without CAP_NET_ADMIN, or in a container."""
        self.overflows = 0
        """How often deaths were lost because they came faster than they were read."""
        with ExitStack() as on_error:
            self.forks = on_error.enter_context(_open(_fork_filter()))
            self.deaths = on_error.enter_context(_open(_death_filter(signals)))
            self._subscribe()
            on_error.pop_all()

    def read_forks(self) -> Iterator[tuple[int, int]]:
        """Yield the parent's and the child's PID for each new process."""
        return map(_FORK.unpack_from, self._receive(self.forks))

    def read_deaths(self) -> Iterator[Death]:
        wall_offset = time.time() - time.monotonic()
        for message in self._receive(self.deaths):
            event, nanoseconds, pid, status, parent = _EXIT.unpack_from(message)
            if event == _EXIT_EVENT:
                yield Death(pid, status & _SIGNAL_BITS, parent, wall_offset + nanoseconds / 1e9)

    def close(self) -> None:
        # Before Linux 6.6, the kernel would go on making events for a listener that just left.
        with suppress(OSError):
            self._send(_IGNORE)
        self.forks.close()
        self.deaths.close()

    def _subscribe(self) -> None:
        number = self._send(_LISTEN)
        # The kernel answers during the send. It does not answer a process in another PID namespace.
        for message in self._receive(self.deaths):
            acknowledged, event, error = _ACK.unpack_from(message)
            if event == _ACK_EVENT and acknowledged == number + 1:
                if error:
                    raise OSError(error, os.strerror(error))
                return
        raise OSError(errno.ENOTSUP, "no answer from the kernel")

    def _send(self, operation: int) -> int:
        number = os.getpid()
        body = struct.pack("=IIIIHHI", _PROCESS_EVENTS, _PROCESS_EVENTS, 0, number, 4, 0, operation)
        self.deaths.send(struct.pack("=IHHII", 16 + len(body), _NLMSG_DONE, 0, 0, 0) + body)
        return number

    def _receive(self, source: socket.socket) -> Iterator[bytes]:
        for _ in range(_MAX_EVENTS_PER_READ):
            try:
                yield source.recv(_MESSAGE_BYTES)
            except BlockingIOError:
                return
            except OSError as error:
                if error.errno != errno.ENOBUFS:
                    raise
                self.overflows += source is self.deaths


def _open(program: Sequence[_Instruction]) -> socket.socket:
    opened = socket.socket(socket.AF_NETLINK, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK, _NETLINK_CONNECTOR)
    try:
        code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *each) for each in program))
        address = struct.pack("HP", len(program), ctypes.addressof(code))
        opened.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, address)
        opened.bind((0, _PROCESS_EVENTS))
        try:
            opened.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)
        except PermissionError:
            opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    except OSError:
        opened.close()
        raise
    return opened


def _fork_filter() -> list[_Instruction]:
    return [*_require_event(_FORK_EVENT), *_require_process(_DATA_OFFSET + 8), _KEEP]


def _death_filter(signals: Collection[int]) -> list[_Instruction]:
    return [
        (_LOAD, 0, 0, _TYPE_OFFSET),
        *_keep_if(_ACK_EVENT),
        *_require_event(_EXIT_EVENT),
        *_require_process(_DATA_OFFSET),
        (_LOAD, 0, 0, _DATA_OFFSET + 8),
        (_AND, 0, 0, socket.htonl(_SIGNAL_BITS)),
        *(instruction for number in signals for instruction in _keep_if(number)),
        _DROP,
    ]


def _keep_if(value: int) -> list[_Instruction]:
    # BPF loads words in network byte order, but the kernel writes events in the host's.
    return [(_JUMP_IF_EQUAL, 0, 1, socket.htonl(value)), _KEEP]


def _require_event(event: int) -> list[_Instruction]:
    return [(_LOAD, 0, 0, _TYPE_OFFSET), (_JUMP_IF_EQUAL, 1, 0, socket.htonl(event)), _DROP]


def _require_process(offset: int) -> list[_Instruction]:
    """Drop the events of threads: the thread ID at `offset` must equal the PID that follows it."""
    return [
        (_LOAD, 0, 0, offset),
        (_COPY_TO_X, 0, 0, 0),
        (_LOAD, 0, 0, offset + 4),
        (_JUMP_IF_EQUAL_X, 1, 0, 0),
        _DROP,
    ]
