"""Signal exactly the process that is meant, even if its PID has been used again."""

import os
import signal

from .procfs import Identity, reread


def open_pidfd(pid: int) -> int | None:
    """Returns None if the process is gone, or if the kernel or a sandbox offers no pidfds."""
    try:
        return os.pidfd_open(pid)
    except (OSError, AttributeError):
        return None


def send(identity: Identity, *numbers: int) -> bool:
    """Send the signals in order. Returns False if that is not permitted."""
    descriptor = open_pidfd(identity[0])
    try:
        # Checked after opening: from here on, the descriptor cannot come to mean another process.
        for number in numbers if reread(identity) else ():
            if descriptor is None:
                os.kill(identity[0], number)
            else:
                signal.pidfd_send_signal(descriptor, number)
    except ProcessLookupError:
        pass
    except PermissionError:
        return False
    finally:
        if descriptor is not None:
            os.close(descriptor)
    return True


def signal_name(number: int) -> str:
    try:
        return signal.Signals(number).name
    except ValueError:
        return f"SIG{number}"
