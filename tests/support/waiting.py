"""Wait on conditions."""

import random
import socket
import time

# Below Linux's ephemeral ports, so that no client socket or `listen = ":0"` takes one first.
_PORTS = range(20_000, 32_000)
_RESERVATIONS = []
_MAX_PAUSE = 0.15


def wait_for(condition, timeout=60.0, pause=0.02):
    """Returns the condition's first true value."""
    began = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - began
        assert waited < timeout, f"still {value!r} after {timeout} s"
        # Polling takes CPU time from the awaited programs, so a long wait polls less often.
        time.sleep(max(pause, min(waited / 4, _MAX_PAUSE)))
    return value


def free_port():
    """A port that no other test process gets: an abstract socket reserves it until this process ends."""
    while True:
        port = random.SystemRandom().choice(_PORTS)
        reservation = socket.socket(socket.AF_UNIX)
        try:
            reservation.bind(f"\0fieldwatch-test-port-{port}")
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            reservation.close()
            continue
        _RESERVATIONS.append(reservation)
        return port


def accepts(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0
