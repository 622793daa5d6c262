"""Programs from Debian's packages. Tests skip without them, but not where CI has installed them."""

import os
import shutil

import pytest


def unavailable(reason):
    (pytest.fail if os.environ.get("FIELDWATCH_NO_SKIPS") else pytest.skip)(reason)


def require(program):
    found = shutil.which(program, path=os.environ["PATH"] + ":/usr/sbin:/sbin")
    return found or unavailable(f"{program} is not installed; .ci/run names its Debian package")
