"""Ruby: exceptions as the interpreter, Logger and Rails print them, and the interpreter's own crashes."""

import re
from collections.abc import Sequence

from .base import Frame, Runtime, Trace, first_match

_PLACE = r"(\S+?):\d+:in [`']([^']+)'"
_LOGGER = r"[EF], \[[^\]]*+\] (?:ERROR|FATAL) -- [^:]*+: ?"
# Rails puts tags, such as the request's id, on each line. Version 5 also repeats the logger's prefix.
_TAGS = r"(?:\[[^\]\n]*+\] )*+"
_MARGIN = rf"(?:{_LOGGER})?{_TAGS}"
_RAISED = re.compile(rf"^{_PLACE}: (?P<message>.*) \((?P<kind>[A-Z][\w:]*)\)$")
_LOGGED = re.compile(rf"^{_LOGGER}(?P<message>.*) \((?P<kind>[A-Z][\w:]*)\)$")
_IN_RAILS = re.compile(rf"^{_MARGIN}(?P<kind>[A-Z][\w:]*+) \((?P<message>.*?)(?:\):)?$")
# Rails names a frame's gem and its version, in place of the gem's folder.
_FRAME = re.compile(rf"{_MARGIN}\s*+(?:from |([\w-]++ \([\w.]++\) ))?{_PLACE}")
_BUG = re.compile(r"^\S+:\d+: (\[BUG\] .*)")
_LIBRARY = re.compile(r"/gems/|/lib/ruby/|^<internal:")
# Rails answers these with a status from 400 to 499, and logs them like any other exception.
_CLIENT_MISTAKES = (
    r"ActionController::(?:RoutingError|BadRequest|ParameterMissing|Unknown(?:Format|HttpMethod)"
    r"|MethodNotAllowed|Invalid(?:AuthenticityToken|CrossOriginRequest))|AbstractController::ActionNotFound"
    r"|ActionDispatch::Http::(?:Parameters::ParseError|MimeNegotiation::InvalidType)"
    r"|ActiveRecord::RecordNotFound"
)


def _parse(lines: Sequence[str]) -> Trace | None:
    if bug := _BUG.match(lines[0]):
        return Trace(bug[1], "bug", bug[1])
    frames = [
        Frame(f"{found[2].rpartition('/')[2]}:{found[3]}", bool(found[1] or _LIBRARY.search(found[2])))
        for found in map(_FRAME.match, lines)
        if found
    ]
    raised = next(filter(None, (first_match(each, lines) for each in (_RAISED, _IN_RAILS, _LOGGED))), None)
    if not (raised and frames):
        return None
    return Trace(f"{raised['kind']}: {raised['message']}", raised["kind"], raised["message"], frames)


RUBY = Runtime(
    _parse,
    words=(":in ", "[bug]", "):\n", "):\\n", "error"),
    crash=_BUG.pattern,
    exception=rf"{_PLACE}: .* \([A-Z][\w:]*\)$"
    rf"|{_TAGS}(?=\w*(?:::|Error|Exception))[A-Z][\w:]*+ \((?:.*\):$|[\w:]++ (?:ERROR|Error))",
    continuation=rf"{_FRAME.pattern}$|{_MARGIN} *$",
    # Rails 5 logs the empty line before an exception as an entry of its own.
    harmless=rf"(?:{_MARGIN} *\n)?{_MARGIN}(?:{_CLIENT_MISTAKES}) \("
    rf"|{_LOGGER}{_TAGS}(?:  |(?<=FATAL -- :))\Z",
)
