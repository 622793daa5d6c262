"""Credentials, certificates and a server's errors, through a proxy before a real Prometheus."""

import socket
from base64 import b64encode

import pytest

from support.backfill import DAY
from support.certificates import make_certificate

SECRET = "s3cr3t-w0rd"
IDLE = ("--service", "idle", "--json")
EMPTY = {"status": "success", "data": {"resultType": "vector", "result": []}}


@pytest.fixture(params=["token", "password"])
def login(request, tmp_path):
    """The flags, and the header that they should produce."""
    file = tmp_path / "secret"
    file.write_text(SECRET + "\n")
    if request.param == "token":
        return ("--token-file", file), f"Bearer {SECRET}"
    return ("--username", "me", "--password-file", file), "Basic " + b64encode(
        f"me:{SECRET}".encode()
    ).decode()


def test_credentials_over_tls(fleet, proxy, login, tmp_path):
    flags, header = login
    cert, key = make_certificate(tmp_path)
    proxy.secure(cert, key)
    proxy.intercept = lambda headers: headers["Authorization"] != header and (401, b"who?")
    assert "with --ca-file" in fleet(*flags, url=proxy.url, status=2)
    assert proxy.requests == []
    assert "give --token-file" in fleet("--ca-file", cert, url=proxy.url, status=2)
    found = fleet(*IDLE, *flags, "--ca-file", cert, "--tenant", "ops", url=proxy.url + "/api/v1/")
    assert (found["idle"]["exposure"], proxy.requests[-1]["X-Scope-OrgID"]) == (10 * DAY, "ops")
    assert SECRET not in str(found)


@pytest.mark.parametrize("status", [400, 403])
def test_a_server_that_repeats_the_secret(fleet, proxy, login, status):
    flags, header = login
    proxy.intercept = lambda _: (status, {"status": "error", "error": f"bad {header}, that is {SECRET}"})
    message = fleet(*flags, url=proxy.url, status=2)
    assert f"status {status}" in message
    assert SECRET not in message
    assert header.split()[1] not in message


def test_a_secret_in_the_wrong_place_is_not_repeated(fleet, proxy):
    for url in (proxy.url.replace("//", f"//me:{SECRET}@"), f"{proxy.url}?token={SECRET}", SECRET):
        assert SECRET not in fleet(url=url, status=2)
    assert SECRET not in fleet("--token-file", SECRET, url=proxy.url, status=2)
    assert proxy.requests == []


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ((302, b""), "a redirect, which is not followed"),
        ((200, b"<html>Sign in</html>"), "not as the query API does"),
        ((401, b"no org id\n"), "it needs a tenant; give --tenant"),
        ((404, b"page not found"), "give the address before /api/v1/query"),
        ((500, {"status": "error", "error": "disk \x1b[31mon fire"}), "disk \\x1b[31mon fire"),
        ((422, {"status": "error", "error": "would load too many samples"}), "raise the server's limit"),
        ((200, EMPTY | {"isPartial": True}), "only part of its data"),
        ((200, EMPTY | {"warnings": ["store eu is down"]}), "store eu is down"),
    ],
)
def test_errors_are_reported_and_never_taken_for_data(fleet, proxy, monkeypatch, answer, message):
    monkeypatch.setattr("fieldwatch.fleet.api._RETRY_DELAYS", (0, 0))
    proxy.intercept = lambda _: answer
    assert message in fleet(url=proxy.url, status=2)


def test_a_temporary_error_is_tried_again(fleet, proxy):
    errors = [(503, b"starting")]
    proxy.intercept = lambda _: errors and errors.pop()
    assert fleet(*IDLE, url=proxy.url)["idle"]["exposure"] == 10 * DAY


def test_thanos_is_asked_for_raw_samples(fleet, proxy):
    fleet(*IDLE, url=proxy.url)
    assert proxy.forms and all(b"max_source_resolution=0s" in form for form in proxy.forms)


def test_a_server_that_has_stopped(fleet):
    with socket.socket() as holder:  # bound but not listening, so that nothing else can take the port
        holder.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{holder.getsockname()[1]}"
        assert "Connection refused; check the address" in fleet(url=url, status=2)
