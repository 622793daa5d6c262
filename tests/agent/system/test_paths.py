"""Opening paths that other users control."""

import os

import pytest

from fieldwatch.agent.system.paths import open_for_reading, open_tracing_owners

NOBODY = 65534
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to make another user's files")


@as_root
def test_a_users_link_is_not_followed_with_the_daemons_rights(tmp_path):
    secret, theirs = tmp_path / "secret", tmp_path / "theirs"
    secret.touch(0o600)
    theirs.mkdir()
    (theirs / "own").touch(0o600)
    (theirs / "link").symlink_to(secret)
    for path in (theirs, theirs / "own"):
        os.chown(path, NOBODY, NOBODY)

    os.close(open_for_reading(theirs / "own"))
    os.close(open_for_reading(secret))
    with pytest.raises(PermissionError):
        open_for_reading(theirs / "link")
    with pytest.raises(PermissionError):
        open_tracing_owners(theirs / "link", os.O_WRONLY | os.O_APPEND)


def test_a_pipe_in_place_of_a_file_is_refused_without_blocking(tmp_path):
    os.mkfifo(tmp_path / "pid")

    with pytest.raises(OSError, match="not a regular file"):
        open_for_reading(tmp_path / "pid")
