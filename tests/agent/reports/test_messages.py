import re
from contextlib import suppress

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
    "datagram",
    [
        *(b"USES=" + count for count in (b"", b"-1", b"1.5", b"1_0", b"1000000001", b"9" * 5000)),
        *(b"", b"\n", b"hello", b"WATCHDOG=2", b"SEVERITY=dire\nERROR=x", b"WATCHDOG_USEC=soon"),
        b"USES=1\n" * 200,
    ],
)
def test_malformed_messages_are_refused(datagram):
    with pytest.raises(ValueError):
        Message(datagram)


@given(st.lists(st.sampled_from([b"USES=1 ", b"MASKED=2 ", b"\n", b"=", b"ERROR="]) | st.binary(max_size=99)))
def test_any_bytes_give_safe_label_names_or_are_refused(parts):
    with suppress(ValueError):
        message = Message(b"USES=1 " + b"".join(parts))
        assert all(re.fullmatch(r"[\w./:-]{0,64}", name) for name, _ in message.uses + message.masked)
