"""Wait on conditions."""

import random
import socket
import time

# Below Linux's ephemeral ports, so that no client socket or `listen = ":0"` takes one first.
_PORTS = range(20_000, 32_000)
_RESERVATIONS = []


def wait_for(condition, timeout=60.0, pause=0.02):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still {value!r} after {timeout} s"
        time.sleep(pause)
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
