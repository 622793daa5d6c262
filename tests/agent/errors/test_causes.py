import csv
import json
import re
import uuid
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.agent.errors.causes import cause_of
from fieldwatch.agent.errors.events import error_event
from fieldwatch.domain.fingerprints import fingerprint
from support import traces
from support.logs import SERVICE, errors_in

CASES = Path(__file__).parents[1] / "logs" / "cases"


def same(one, other):
    return cause_of(one).fingerprint == cause_of(other).fingerprint


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (traces.PYTHON_CHAIN, "ValueError: order 1234 has no card"),
        (traces.PYTHON_GROUP, "ValueError: order 77 has no card"),
        (traces.JAVA, 'java.lang.NumberFormatException: For input string: "abc"'),
        (traces.GO, "panic: runtime error: invalid memory address or nil pointer dereference"),
        ('{"level": "ERROR", "msg": "cannot charge", "error": "no card"}', "cannot charge: no card"),
        ("07:08:09 [main] ERROR Shop - no card", "ERROR Shop - no card"),
        (traces.DOTNET, "System.FormatException: Input string was not in a correct format."),
        (traces.RUBY, "NoMethodError: undefined method `card' for nil:NilClass"),
        (traces.PHP, "Uncaught RuntimeException: no card"),
        (traces.JVM_CRASH, "JVM crash: SIGSEGV in Unsafe_PutInt"),
        ("ERROR disk full\n  on /var", "ERROR disk full"),
    ],
)
def test_the_message_is_the_line_that_names_the_fault(text, message):
    assert cause_of(text).message == message


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (traces.PYTHON, traces.PYTHON_CHAIN),
        (traces.PYTHON, traces.PYTHON_GROUP),
        (traces.PYTHON, traces.PYTHON.replace("line 12", "line 99").replace("/srv/", "/releases/b/")),
        (traces.PYTHON, json.dumps({"message": "failed", "exc_info": traces.PYTHON})),
        (traces.JAVA, traces.JAVA.replace("abc", "xyz").replace("$0", "$4").replace("worker", "main")),
        (traces.GO, traces.GO.replace("0x", "0xc0").replace(" 18 ", " 7 ")),
        ('[crit] 7#7: *1 open() "/a/b" failed', '[crit] 8#8: *25 open() "/c" failed'),
        ("ERROR [main] shop.Api - no card", "ERROR [http-nio-80-exec-3] shop.Api - no card"),
        ("ERROR shop.Api [main] [] - no card", "ERROR shop.Api [worker] [kQzXbTwe] - no card"),
        ("ERROR job kQzXbTwe on db-a.example.com failed", "ERROR job V1StGXR8_Z5-myT on eu.shop.io failed"),
        ("ERROR no card for user alice, 2 KB", "ERROR no card for user bob, 1.5 MB"),
        ("ERROR policy [logs] failed for bucket images", "ERROR policy [metrics] failed for bucket videos"),
        ("ERROR: api/12 on alpha: no card", "ERROR: api/13 on beta: no card"),
        ("ERROR req_8fK2xQ has no card", "ERROR req_abQxyz has no card"),
        ("ERROR connect to 10.0.0.1:80 (alpha) failed", "ERROR connect to 10.0.0.2:80 (beta) failed"),
        ("ERROR cannot reach primary:5432", "ERROR cannot reach replica:5432"),
        ('error: no card {"user":"alice"}', 'error: no card {"user":"bob","retry":true}'),
        (traces.JAVA, traces.JAVA.replace("shop.Cards", "shop.Cards$$SpringCGLIB$$0")),
        ("Mon Dec 21 ERROR can't reach 10.0.0.1:80", "Tue Jan  5 ERROR can't reach [fe80::1]:8080"),
    ],
)
def test_one_fault_has_one_fingerprint(one, other):
    assert same(one, other)


@pytest.mark.parametrize(
    ("text", "old", "new"),
    [
        (traces.PYTHON, "in charge", "in charge2"),
        (traces.PYTHON, "ValueError:", "KeyError:"),
        (traces.PYTHON, "1234 has no card", "1234 is empty"),
        (traces.JAVA, "shop.Cards", "shop.Orders"),
        (traces.GO, ".find(", ".save("),
        (traces.NODE, "at charge", "at refund"),
        ('level=ERROR msg="disk full"', "disk full", "no route"),
        ('{"level": "ERROR", "message": "disk full"}', "disk full", "no route"),
        ('{"level": "ERROR", "what": "disk full"}', "disk full", "no route"),
        (traces.NODE, "'card'", "'price'"),
        (traces.JAVA.replace("java.base/java.lang.Integer", "com.acme.Check"), "shop.Cards", "shop.Orders"),
        ("ERROR user lookup failed", "lookup", "deletion"),
        ("ERROR cannot create [shop.Cards]", "Cards", "Orders"),
        ("ERROR job OrderSyncJob failed", "OrderSyncJob", "SendMailJob"),
        ('ERROR save failed err="disk is full"', "disk is full", "no route"),
        ("a: a.c:4: take: Assertion `n > 0' failed.", "n > 0", "n > 1"),
        ("thread 'a' panicked at a.rs:2:3:\ncalled `Option::unwrap()` on a `None` value", ":2:", ":9:"),
        ("HTTP 500 Internal Server Error", "500 Internal Server Error", "502 Bad Gateway"),
    ],
)
def test_different_faults_have_different_fingerprints(text, old, new):
    assert not same(text, text.replace(old, new))


with (CASES / "expected.csv").open() as file:
    # A master's lines need the incidents of a real daemon, and are tested with real servers.
    EXPECTED = [row for row in csv.DictReader(file) if not re.search("worker|postgres-panic", row["file"])]


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["file"])
def test_sample_logs_give_their_failures_and_causes_and_no_secret(case):
    incidents = (CASES / case["file"]).read_text().split("#pause\n")

    events = [event for text in incidents for event in errors_in(text)]

    assert len(events) == int(case["failures"])
    assert len({event.fingerprint for event in events}) == int(case["causes"])
    assert "SEKRET" not in str(events)


VARIABLE_VALUES = st.one_of(
    st.integers().map(str),
    st.floats(allow_nan=False, allow_infinity=False).map(str),
    st.integers(0).map(hex),
    st.uuids().map(str),
    st.ip_addresses().map(str),
    st.datetimes().map(lambda when: when.isoformat()),
    st.binary(min_size=6, max_size=20).map(bytes.hex),
)


@given(VARIABLE_VALUES)
def test_fingerprints_ignore_numbers_ids_and_addresses(value):
    assert fingerprint(f"job {value} failed") == fingerprint(f"job {uuid.UUID(int=1)} failed")


@given(st.lists(st.sampled_from("\n".join(traces.ALL).split("\n")) | st.text()).map("\n".join))
def test_any_text_makes_a_printable_event(text):
    event = error_event(text, "log", SERVICE)

    assert event.message and "\n" not in event.message and len(event.fingerprint) == 12
    assert "\x1b" not in event.detail and len(event.detail) <= 4000


def test_a_long_trace_keeps_both_ends():
    text = traces.PYTHON.replace("    reply", "    " + "x" * 9000)

    detail = error_event(text, "log", SERVICE).detail

    assert detail.startswith("Traceback") and detail.endswith("has no card")
