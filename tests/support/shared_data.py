"""Public failure data, kept beside the checkout rather than in it."""

from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def shared_path(name):
    path = DATA / name
    if not path.exists():
        pytest.skip(f"the public data set {name} is not in ../shared/data")
    return path
