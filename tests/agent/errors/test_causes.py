import json
import uuid

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.agent.errors.causes import cause_of
from fieldwatch.agent.errors.events import error_event
from fieldwatch.config.settings import ProbeSettings, ServiceSettings
from fieldwatch.domain.fingerprints import fingerprint
from support import traces

SERVICE = ServiceSettings(command=("true",))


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
        ("HTTP 500 Internal Server Error", "500 Internal Server Error", "502 Bad Gateway"),
    ],
)
def test_different_faults_have_different_fingerprints(text, old, new):
    assert not same(text, text.replace(old, new))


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


def test_secrets_are_masked_and_ordinary_settings_are_not():
    secrets = ["hunter2!", "s3cr/et", "abc.def.ghi", "q1w2e3r4", "Zx81Kp02LmQw93ErTy74UiOp", "pw@x", "t0ps"]
    settings = ServiceSettings(
        command=("true",),
        env={
            "DB_PASSWORD": "hunter2!",
            "DATABASE_URL": "postgres://app:s3cr%2Fet@db/shop",
            "STRIPE": "Zx81Kp02LmQw93ErTy74UiOp",
            "MODE": "production",
            "KEY_FILE": "/etc/key.pem",
            "USE_AUTH": "true",
        },
        probe=ProbeSettings(
            http="http://localhost/?token=q1w2e3r4", headers={"Authorization": "Bearer abc.def.ghi"}
        ),
    )
    text = f"{' '.join(secrets[:5])} redis://:pw@x@cache api_key=t0ps production /etc/key.pem true"

    event = error_event(text, "log", settings)

    assert event.message == event.detail
    assert event.detail == "*** " * 5 + "redis://:***@cache api_key=*** production /etc/key.pem true"
