"""Read a service's report socket, and record the reports that come from the service's own users."""

import logging
import math
import time

from ...config.settings import ServiceSettings
from ..collectors.base import Collector, MonitoredService
from ..host import Host, Timer
from ..probes.heartbeat import HeartbeatWatch
from ..recording.rate_limits import BatchedCounters, TokenBucket
from .inbox import Datagram, Inbox, report_address
from .messages import MAX_MESSAGE_BYTES, Message
from .senders import TrustedSenders

log = logging.getLogger(__name__)

# The longest that one socket may occupy the event loop before other work gets a turn.
_MAX_READ_SECONDS = 0.002
# The kernel's smallest usual queue (net.unix.max_dgram_qlen). While it is full, heartbeats are refused.
_KERNEL_QUEUE_LENGTH = 10
# Limits on the CPU time that a flood can cost. Foreign messages are those from untrusted users.
_MESSAGES_PER_SECOND, _FOREIGN_PER_SECOND = 20_000, 1000
# Each error is fingerprinted and stored, which costs far more than a count.
_ERRORS_PER_SECOND, _ERROR_BURST = 10, 20
# Seconds for which a flooded socket is not read, so that the rate limits can refill.
_FLOOD_PAUSE = 0.05
# Much longer than the pause, so that the warning does not flicker during one flood.
_FLOOD_WARNING_SECONDS = 2.0


class ReportSocket(Collector):
    """Receives one service's heartbeats, uses, masked faults and errors."""

    name = "client"

    @staticmethod
    def configuration(settings: ServiceSettings) -> object:
        return settings.report_socket or "", settings.user

    def __init__(self, host: Host, service: MonitoredService) -> None:
        super().__init__(host, service)
        self.address = report_address(host.files.database, service.name, service.settings)
        self._inbox: Inbox | None = None
        self._closed = False
        self._senders = TrustedSenders(service)
        self._counters = BatchedCounters(host, service.name)
        self._messages = TokenBucket(_MESSAGES_PER_SECOND, _MESSAGES_PER_SECOND / 10)
        self._foreign = TokenBucket(_FOREIGN_PER_SECOND, _FOREIGN_PER_SECOND / 10)
        self._errors = TokenBucket(_ERRORS_PER_SECOND, _ERROR_BURST)
        self._resume_timer = Timer(self._listen)
        self._flooded_at = self._counts_uses_until = -math.inf
        self._ensure_bound()

    def environment(self) -> dict[str, str]:
        variables = {"FIELDWATCH_SOCKET": self.address, "FIELDWATCH_SERVICE": self.service.name}
        # Some programs behave differently once they believe that systemd is listening.
        return variables | ({"NOTIFY_SOCKET": self.address} if self._watch else {})

    def run_began(self, age: float) -> None:
        self._counts_uses_until = math.inf
        self._senders.run_began()

    def run_ended(self) -> None:
        # This is called when a stop begins, and the service may report uses until it exits.
        self._counts_uses_until = time.monotonic() + self.service.settings.restart.stop_timeout

    def catch_up(self) -> None:
        self._ensure_bound()
        self._read()

    def sample(self) -> None:
        self._ensure_bound()
        if self._inbox:
            flooded = time.monotonic() - self._flooded_at < _FLOOD_WARNING_SECONDS
            self._set_problem(f"{self.address} is flooded, so reports may be lost" if flooded else None)
        self._counters.record()

    def close(self) -> None:
        self._closed = True
        self._read()
        self._unbind()
        self._counters.record()

    @property
    def _watch(self) -> HeartbeatWatch | None:
        return next((each for each in self.service.collectors if isinstance(each, HeartbeatWatch)), None)

    def _forgive_lost_heartbeats(self) -> None:
        if watch := self._watch:
            watch.restart_timeout()
            if self.problem:
                self.service.presume_well()

    def _set_problem(self, problem: str | None) -> None:
        if problem and problem != self.problem:
            log.warning("%s: %s", self.service.name, problem)
        self.problem = problem

    def _ensure_bound(self) -> None:
        if self._closed or (self._inbox and self._inbox.reachable):
            return
        self._read()
        self._unbind()
        self._forgive_lost_heartbeats()
        try:
            self._inbox = Inbox(self.address)
        except OSError as error:
            cause = error.strerror or error
            self._set_problem(
                f"cannot listen on {self.address}: {cause}; free it, or set another report_socket"
            )
        else:
            self._set_problem(None)
            self._listen()

    def _unbind(self) -> None:
        self._resume_timer.cancel()
        if self._inbox:
            self.host.loop.remove_reader(self._inbox.socket)
            self._inbox.close()
            self._inbox = None

    def _listen(self) -> None:
        if self._inbox:
            self.host.loop.add_reader(self._inbox.socket, self._read)

    def _read(self) -> None:
        """Read queued datagrams for a limited time. The event loop calls again for the rest."""
        inbox, began = self._inbox, time.monotonic()
        read = foreign = 0
        beat = overrun = False
        while inbox and not overrun and (datagram := inbox.receive()):
            now, read = time.monotonic(), read + 1
            if self._senders.trusts(datagram.pid, datagram.uid, now):
                beat |= self._handle(datagram, now)
                overrun = not self._messages.take(now)
            else:
                foreign += 1
                overrun = not self._foreign.take(now)
            if read > _KERNEL_QUEUE_LENGTH and now - began > _MAX_READ_SECONDS:
                break
        # Heartbeats that were queued together count as one, because their real spacing is unknown.
        if beat and (watch := self._watch):
            watch.beat()
        if foreign:
            self._counters.add("dropped", "foreign", foreign)
        if overrun or (foreign and read >= _KERNEL_QUEUE_LENGTH):
            self._flooded_at = time.monotonic()
            self._forgive_lost_heartbeats()
        if inbox and overrun:
            self.host.loop.remove_reader(inbox.socket)
            self._resume_timer.set(_FLOOD_PAUSE)

    def _handle(self, datagram: Datagram, now: float) -> bool:
        """Act on one datagram. Returns whether it contains a heartbeat."""
        if len(datagram.data) > MAX_MESSAGE_BYTES:
            self._counters.add("dropped", "oversized")
            return False
        message = Message(datagram.data)
        if message.malformed:
            self._counters.add("dropped", "malformed")
        self._count(message, now)
        if message.error is not None:
            self._report(message.error, message, now)
        if message.main_pid:
            # The driver ignores a process that is not in the service's own tree.
            self.service.driver.change_main_process(message.main_pid)
        self._apply_watchdog_requests(message)
        return message.beat

    def _count(self, message: Message, now: float) -> None:
        for name, count in message.uses:
            if count and now > self._counts_uses_until:
                # Errors are not counted while the service is down, so these uses would inflate the MTTF.
                self._counters.add("dropped", "not_running")
            elif count:
                self.service.used(count)
                if name:
                    self._counters.add("uses", name, count)
        for mechanism, count in message.masked:
            self._counters.add("masked", mechanism or "other", count)
        if message.dropped:
            self._counters.add("dropped", "by_client", message.dropped)

    def _report(self, text: str, message: Message, now: float) -> None:
        if not self._errors.take(now):
            self._counters.add("dropped", "excess")
            return
        from ..errors.events import error_event

        self.service.report(error_event(text, "client", self.service.settings, message.severity))

    def _apply_watchdog_requests(self, message: Message) -> None:
        if not (watch := self._watch):
            return
        if message.timeout is not None:
            watch.set_timeout(message.timeout)
        if message.extension is not None:
            watch.extend(message.extension)
        if message.stopping:
            watch.extend(self.service.settings.restart.stop_timeout)
        if message.trigger:
            watch.trigger()
