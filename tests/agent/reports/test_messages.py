import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.agent.reports.messages import Message


def test_systemds_keys_are_read_and_its_others_ignored():
    message = Message(b"READY=1\nSTATUS=a=b \xff\nMAINPID=1\nWATCHDOG_USEC=1500000\n\0")

    assert (message.beat, message.timeout, message.trigger, message.error) == (True, 1.5, False, None)


@given(st.text().filter(lambda text: not text.endswith("\0")))
def test_keys_inside_an_errors_text_are_not_read(text):
    message = Message(f"USES=2 a\nSEVERITY=minor\nERROR=\nWATCHDOG=1\nUSES=5\n{text}".encode())

    assert (message.uses, message.beat, message.severity) == ([("a", 2)], False, "minor")
    assert message.error == f"\nWATCHDOG=1\nUSES=5\n{text}"


@pytest.mark.parametrize(
    "line",
    [
        *(b"USES=" + count for count in (b"", b"-1", b"1.5", b"1_0", b"1000000001", b"9" * 5000)),
        *(b"WATCHDOG=2", b"SEVERITY=dire", b"WATCHDOG_USEC=soon", b"MAINPID=99999999999"),
    ],
)
def test_an_invalid_line_is_skipped_and_the_rest_count(line):
    message = Message(line + b"\nREADY=1\nERROR=x")

    assert (message.malformed, message.beat, message.error) == (True, True, "x")
    assert not (message.uses or message.severity or message.timeout or message.main_pid)


def test_a_status_of_many_lines_loses_no_heartbeat():
    message = Message(b"STATUS=first" + b"\nanother line" * 500 + b"\nWATCHDOG=1")

    assert message.beat and not message.malformed


def test_empty_and_endless_messages_are_malformed():
    assert all(Message(each).malformed for each in (b"", b"\n", b"hello", b"USES=1\n" * 200))


@given(st.lists(st.sampled_from([b"USES=1 ", b"MASKED=2 ", b"\n", b"=", b"ERROR="]) | st.binary(max_size=99)))
def test_any_bytes_give_safe_label_names(parts):
    message = Message(b"USES=1 " + b"".join(parts))

    assert all(re.fullmatch(r"[\w./:-]{0,64}", name) for name, _ in message.uses + message.masked)
