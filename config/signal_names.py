"""Read the name of a signal, as settings and commands give it."""

import signal


def parse_signal(text: str) -> signal.Signals:
    """Accepts "SIGHUP", "HUP", "hup" and "1". Raises ValueError for anything else."""
    name = text.strip().upper()
    try:
        if name.isdecimal():
            return signal.Signals(int(name))
        return signal.Signals["SIG" + name.removeprefix("SIG")]
    except (KeyError, ValueError):
        raise ValueError(f'{text!r} is not a signal; write it like "SIGTERM" or "HUP"') from None
