"""How a file is refused: with an error, or with a question and the flags that answer it."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..domain.formatting import counted
from .options import MAX_FAILURES, ReadOptions

_MAX_QUOTED = 40  # characters of a user's text in a message
_MAX_LISTED = 12  # values in a message


class FileError(ValueError):
    """A file cannot be read. The message gives the place, the cause and the remedy."""


class Unsupported(FileError):
    """A file is sound, but holds a kind of data that no flag can make fieldwatch read rightly."""


@dataclass(frozen=True)
class Answer:
    """One reading of an ambiguous file."""

    condition: str
    """When this reading is right, as the words that follow "If"."""
    options: dict[str, Any]
    """The fields of ReadOptions that select it."""
    failures: int | None = None
    """How many failures it gives, if it has been tried."""

    def applied_to(self, options: ReadOptions) -> ReadOptions:
        return replace(options, **_merged(vars(options), self.options))

    def adds_to(self, options: ReadOptions) -> bool:
        """Whether it says something that `options` do not, without overriding any of them."""
        given = vars(options)
        return self.applied_to(options) != options and all(
            set(value).isdisjoint(given[name])
            if name in _REPEATABLE
            else given.get(name) in (None, False, value)
            for name, value in self.options.items()
        )

    def followed_by(self, other: Answer) -> Answer:
        options = _merged(self.options, other.options)
        then = (
            other.condition.replace("every row", "every such row")
            if "where" in self.options
            else other.condition
        )
        return Answer(f"{self.condition}, and {then}", options, other.failures)

    def flags(self) -> list[str]:
        arguments: list[str] = []
        for name, value in self.options.items():
            flag = f"--{name.replace('_', '-')}"
            for each in value if name in _REPEATABLE else [value]:
                arguments += [flag] if each is True else [flag, str(each)]
        return arguments


_REPEATABLE = ("where", "censored")


def _merged(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    return old | new | {name: (*old.get(name, ()), *new[name]) for name in _REPEATABLE if name in new}


class Question(FileError):
    """A file could mean several things. The likeliest answer comes first."""

    def __init__(self, observation: str, *answers: Answer, plain: bool = False) -> None:
        """With `plain`, the file leaves no real doubt: the reader takes the first answer and says so."""
        super().__init__(observation)
        self.observation, self.answers, self.plain = observation, answers, plain

    def message(self, command: Sequence[str] = ()) -> str:
        """The question, with each answer as `command` followed by its flags."""
        lines = [f"{self.observation}."]
        for answer in self.answers:
            outcome = "" if answer.failures is None else f" ({counted(answer.failures, 'failure')})"
            lines += [f"If {answer.condition}{outcome}:", f"  {shlex.join([*command, *answer.flags()])}"]
        return "\n".join(lines)

    def __str__(self) -> str:
        return self.message()


EVERY_ROW = Answer("every row is one failure", {"every_row": True})


def which_sheet(observation: str, names: list[str]) -> Question:
    answers = (Answer(f"the failures are in {quoted(name)}", {"sheet": name}) for name in names[:_MAX_LISTED])
    return Question(f"{observation}: {listed(names)}", *answers)


def too_many(what: str) -> FileError:
    return FileError(
        f"it has more than {MAX_FAILURES:,} {what}, which is the limit. Split it and analyse one part."
    )


def too_large(size: int, limit: int, what: str) -> FileError:
    return FileError(
        f"it is {size / 2**20:,.0f} MiB, and the limit for {what} is {limit // 2**20} MiB. "
        "Save just the column of failure times as CSV."
    )


def quoted(text: str) -> str:
    """Shorten and escape a user's text for a message."""
    return repr(text if len(text) <= _MAX_QUOTED else text[: _MAX_QUOTED - 3] + "...")


def listed(texts: Sequence[str]) -> str:
    shown = ", ".join(quoted(text) for text in texts[:_MAX_LISTED])
    return shown if len(texts) <= _MAX_LISTED else f"{shown} and {len(texts) - _MAX_LISTED:,} more"
