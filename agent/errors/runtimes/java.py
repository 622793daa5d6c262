"""Java and other JVM languages: exceptions with their causes, and the virtual machine's own crashes."""

import re
from collections.abc import Sequence

from .base import Frame, Runtime, Trace, first_match

_CLASS = r"(?:[a-z_][\w$]*+\.)++[A-Z][\w$]*+"
_THROWN = re.compile(rf"(?:^|\s)({_CLASS}|\w*(?:Error|Exception))(?::(.*)|$)")
_FRAME = re.compile(r"\s++at (?:[\w.@-]*+/)*+([\w.$<>-]++)(?:/\w++\.\w++)?\([^/]*?\)")
_LIBRARY = re.compile(
    r"(?:javax?|jakarta|jdk|sun|kotlinx?|scala|groovy|clojure|akka|reactor|okhttp3|okio|retrofit2|feign"
    r"|oracle|redis|lombok|ch\.qos|software\.amazon|net\.(?:bytebuddy|sf)"
    r"|com\.(?:sun|google|fasterxml|zaxxer|mysql|mongodb|amazonaws|microsoft|squareup|rabbitmq)"
    r"|io\.(?:netty|grpc|vertx|micronaut|quarkus|undertow|lettuce|micrometer|reactivex|opentelemetry)"
    r"|org\.(?:apache|springframework|hibernate|eclipse|jboss|glassfish|postgresql|mariadb|h2|sqlite|jooq"
    r"|mybatis|slf4j|json|yaml|aspectj|codehaus|jetbrains|junit))\."
)
_DOMAIN = re.compile(r"(?:com|org|net|io)\.\w+")
# Names of proxies, lambdas and anonymous classes have parts that change with each build or start.
_GENERATED = re.compile(
    r"\$\$[\w$]*|\$(?:HibernateProxy|ByteBuddy|MockitoMock)[\w$]*|(?<=\$)\d+|(?<=Proxy)\d+"
)
_OUT_OF_MEMORY = re.compile(r"java\.lang\.(OutOfMemoryError)(?::(.*))?")
_VM_CRASH = re.compile(r"^#  (SIG[A-Z]+|Internal Error)|^# (There is insufficient memory)")
_SPRING_FAILURE = "APPLICATION FAILED TO START"
_VM_FRAME = re.compile(r"^# [CVJjv] +(?:\[([^+\]]+)\S*\s*)?([^+]*)")


def _parse(lines: Sequence[str]) -> Trace | None:
    if crash := first_match(_VM_CRASH, lines):
        kind, frame = crash[1] or crash[2], first_match(_VM_FRAME, lines)
        place = frame and (frame[2].strip() or frame[1])
        return Trace(f"JVM crash: {kind}" + (f" in {place}" if place else ""), kind, place or "")
    if lines[0] == _SPRING_FAILURE:
        reason = next((line for line in lines[1:] if line.strip("*") not in ("", "Description:")), lines[0])
        return Trace(reason, _SPRING_FAILURE, reason)
    thrown, frames, outer_frames, in_suppressed = None, list[Frame](), list[Frame](), False
    for line in _without_margin(lines):
        if frame := _FRAME.match(line):
            if not in_suppressed:
                frames.append(_frame(frame[1]))
        elif line.startswith("Caused by: ") or not (frames or line[:1].isspace()):
            if found := _THROWN.search(line):
                # A cause leaves out the frames that it shares with the exception that wraps it.
                thrown, frames, outer_frames, in_suppressed = found, [], frames + outer_frames, False
        elif frames:
            in_suppressed = True
    # Any allocation may be the one that fails, so the frames say nothing about the cause.
    if memory := first_match(_OUT_OF_MEMORY, [thrown[0]] if thrown else lines[:1]):
        return Trace(memory[0], memory[1], (memory[2] or "").split(":")[0])
    frames += outer_frames
    return Trace(thrown[0].strip(), thrown[1], thrown[2] or "", frames) if thrown and frames else None


def _without_margin(lines: Sequence[str]) -> Sequence[str]:
    """Tomcat indents a whole trace by one tab, so its frames have two."""
    first_frame = next(filter(_FRAME.match, lines), "")
    return [line.removeprefix("\t") for line in lines] if first_frame.startswith("\t\t") else lines


def _frame(name: str) -> Frame:
    domain = _DOMAIN.match(name)
    return Frame(_GENERATED.sub("", name), bool(_LIBRARY.match(name)), domain[0] if domain else "")


JAVA = Runtime(
    _parse,
    words=("exception", "error", "throwable", "insufficient memory", "fail"),
    crash=r'Exception in thread "|(?:Terminating due to|Exception:) java\.lang\.OutOfMemoryError'
    rf"|# A fatal error has been detected|# There is insufficient memory|{_SPRING_FAILURE}$",
    exception=rf"(?=[\w$.]*(?:Exception|Error|Throwable)){_CLASS}(?:: |$)",
    continuation=r"Caused by: |#(?: |$)|Description:$|Action:$",
)
