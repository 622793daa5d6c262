"""Find the errors in a log's text, without a daemon."""

from pathlib import Path

from fieldwatch.agent.errors.entries import EntryAssembler
from fieldwatch.agent.errors.events import error_event
from fieldwatch.agent.logs.scanner import LogRules, Scanner
from fieldwatch.config.settings import LogSettings, ServiceSettings

SERVICE = ServiceSettings(command=("true",))


def errors_in(text, **options):
    """Return a failure event for each error."""
    scanner = Scanner(LogRules(LogSettings(Path("log"), **options)), 0)
    entries = scanner.feed(f"{text}\n".encode()) + scanner.finish()
    return [error_event(entry.text, "log", SERVICE) for entry in entries]


def errors_without_prefilter(text):
    """Return an entry for each error, after parsing every line."""
    assembler = EntryAssembler()
    for position, line in enumerate(text.split("\n")):
        assembler.add(position, line)
    assembler.close_entry()
    return assembler.take_errors()
