import pytest

from fieldwatch.readers import Condition, FileError, ReadOptions, read_failures


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Reads text or bytes as a file. It serves the session, since Hypothesis calls a test many times."""
    path = tmp_path_factory.mktemp("files") / "failures"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        for name in {"where", "censored"} & options.keys():
            options[name] = tuple(map(Condition.parse, options[name]))
        return read_failures(path, ReadOptions(**options))

    return read


@pytest.fixture(scope="session")
def refusal(read):
    """The message with which such a file is refused."""

    def refusal(content, **options):
        with pytest.raises(FileError) as caught:
            read(content, **options)
        return str(caught.value)

    return refusal
