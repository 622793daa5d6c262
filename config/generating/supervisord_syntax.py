"""Read supervisord's files as supervisord does: includes, expansions and lists of variables."""

import configparser
import glob
import os
import re
from collections.abc import Mapping
from pathlib import Path

from ..errors import SettingsError

Names = Mapping[str, str | int]

_EXPANSION = re.compile(r"%(?:%|\(([^)]*)\)([-#0 +]*\d{0,3}(?:\.\d{1,3})?[sdix]))?")
_VARIABLE = re.compile(r"""\s*([^\s=,]+)\s*=\s*("[^"]*"|'[^']*'|[^\s,]*)\s*(?:,\s*|\Z)""")


class BadOption(ValueError):
    """An option cannot be converted. The message never quotes its value, which may be a secret."""


class IniSection:
    """One section's options, with %(name)s expanded. Those never read are kept in `unread`."""

    def __init__(self, options: Mapping[str, str], names: Names) -> None:
        self.names = dict(names)
        self.unread = dict.fromkeys(options)
        self.from_shell: set[str] = set()
        """The variables of our own environment that were written into an option."""
        self._options = options

    def text(self, key: str, default: str = "") -> str:
        self.unread.pop(key, None)
        return _EXPANSION.sub(lambda match: self._expand(key, match), self._options.get(key, default))

    def number(self, key: str, default: int | None = None) -> int | None:
        text = self.text(key)
        if text and not re.fullmatch(r"\d{1,9}", text, re.ASCII):
            raise BadOption(f"{key} is not a whole number")
        return int(text) if text else default

    def priority(self) -> int:
        text = self.text("priority", "999")
        if not re.fullmatch(r"[-+]?\d{1,9}", text, re.ASCII):
            raise BadOption("priority is not a whole number")
        return int(text)

    def size(self, key: str, default: str) -> int:
        """In bytes. supervisord's KB, MB and GB are powers of 1024."""
        match = re.fullmatch(r"(\d{1,15})\s*(|kb|mb|gb)", self.text(key, default).lower(), re.ASCII)
        if not match:
            raise BadOption(f"{key} is not a size such as 50MB")
        return int(match[1]) * 1024 ** ("", "kb", "mb", "gb").index(match[2])

    def umask(self) -> str:
        """As three octal digits, or "" if it is not set."""
        text = self.text("umask")
        if text and not re.fullmatch(r"(0o)?0*[0-7]{1,3}", text):
            raise BadOption("umask is not an octal number")
        return text and f"{int(text, 8):03o}"

    def flag(self, key: str, default: bool) -> bool:
        text = self.text(key, str(default)).lower()
        if text not in configparser.RawConfigParser.BOOLEAN_STATES:
            raise BadOption(f"{key} is neither true nor false")
        return configparser.RawConfigParser.BOOLEAN_STATES[text]

    def items(self, key: str, default: str = "") -> list[str]:
        return [each.strip() for each in self.text(key, default).split(",") if each.strip()]

    def environment(self) -> dict[str, str]:
        """Parse the `environment` option. Options read later can expand its variables as %(ENV_X)s."""
        text, position, variables = self.text("environment").strip(), 0, dict[str, str]()
        while position < len(text):
            if not (match := _VARIABLE.match(text, position)):
                raise BadOption('environment is not a list like A="1",B="2"')
            variables[match[1]], position = match[2].strip("'\""), match.end()
        self.names |= {f"ENV_{name}": value for name, value in variables.items()}
        return variables

    def _expand(self, key: str, match: re.Match[str]) -> str:
        name = match[1]
        if match[0] == "%%":
            return "%"
        if name is None:
            raise BadOption(f"{key} contains a lone %; write %% for one")
        if name.startswith("ENV_") and name not in self.names:
            used = re.findall(r"%\((ENV_[^)]*)\)", " ".join(self._options.values()))
            missing = dict.fromkeys(each[4:] for each in (name, *used) if each not in self.names)
            noun, pronoun = ("variables", "them") if len(missing) > 1 else ("variable", "it")
            raise BadOption(f"it needs the {noun} {', '.join(missing)}; set {pronoun} and run init again")
        if name not in self.names:
            raise BadOption(f"{key} contains %({name}), which supervisord does not know")
        if name.startswith("ENV_") and self.names[name] == os.environ.get(name[4:]):
            self.from_shell.add(name)
        try:
            return f"%{match[2]}" % self.names[name]
        except TypeError:
            raise BadOption(f"{key} formats %({name}) as a number") from None


def read_sections(path: Path, names: Names) -> tuple[dict[str, dict[str, str]], list[str]]:
    """All sections, and the include patterns that lead to none. Later files override earlier ones."""
    sections = _read_file(path)
    include, ignored = sections.pop("include", {}), list[str]()
    for pattern in IniSection(include, names).text("files").split():
        matches = sorted(glob.glob(pattern, root_dir=path.parent))
        ignored += [] if matches else [pattern]
        for match in matches:
            included = _read_file(path.parent / match)
            # supervisord follows the includes of its main file only.
            ignored += included.pop("include", {}).get("files", "").split()
            for title, options in included.items():
                sections.setdefault(title, {}).update(options)
    return sections, ignored


def _read_file(path: Path) -> dict[str, dict[str, str]]:
    parser = configparser.RawConfigParser(inline_comment_prefixes=(";", "#"), strict=False)
    try:
        parser.read_string(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"{path}: cannot read it: {error.strerror}") from None
    except UnicodeDecodeError:
        raise SettingsError(f"{path}: is not UTF-8 text; name supervisord's .conf or .ini file") from None
    except configparser.MissingSectionHeaderError as error:
        raise SettingsError(
            f"{path}, line {error.lineno}: expected a [section], as in a supervisord.conf"
        ) from None
    except configparser.ParsingError as error:
        raise SettingsError(
            f"{path}, line {error.errors[0][0]}: expected key = value, or a [section]"
        ) from None
    here = str(path.absolute().parent).replace("%", "%%")
    return {
        title: {key: value.replace("%(here)s", here) for key, value in parser.items(title)}
        for title in parser.sections()
    }
