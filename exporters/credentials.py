"""Build an HTTP Authorization header from a token file or a password file."""

from base64 import b64encode
from pathlib import Path

from ..config.errors import SettingsError
from ..config.settings import Credentials


def authorization(credentials: Credentials, section: str) -> str | None:
    """Return the header's value, or None without credentials. Errors name the settings' `section`."""
    if credentials.token_file:
        return f"Bearer {_read_secret(credentials.token_file, f'{section}.token_file')}"
    if credentials.password_file:
        password = _read_secret(credentials.password_file, f"{section}.password_file")
        login = f"{credentials.username}:{password}"
        return f"Basic {b64encode(login.encode()).decode()}"
    return None


def _read_secret(path: Path, setting: str) -> str:
    try:
        secret = path.read_text("utf-8-sig").strip()
    except OSError as error:
        raise SettingsError(f"{setting}: cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        secret = ""
    if not secret or not secret.isprintable():
        raise SettingsError(f"{setting}: {path} must hold one line of text")
    return secret
