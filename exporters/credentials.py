"""The Authorization header that a token or a password stands for."""

from base64 import b64encode
from pathlib import Path

from ..config.places import SettingsError
from ..config.settings import Credentials


def authorization(credentials: Credentials, section: str) -> str | None:
    if credentials.token_file:
        return f"Bearer {_secret(credentials.token_file, f'{section}.token_file')}"
    if credentials.password_file:
        login = f"{credentials.username}:{_secret(credentials.password_file, f'{section}.password_file')}"
        return f"Basic {b64encode(login.encode()).decode()}"
    return None


def _secret(path: Path, setting: str) -> str:
    try:
        secret = path.read_text("utf-8-sig").strip()
    except OSError as error:
        raise SettingsError(f"{setting}: cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        secret = ""
    if not secret or not secret.isprintable():
        raise SettingsError(f"{setting}: {path} must hold one line of text")
    return secret
