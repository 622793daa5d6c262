"""Reading /proc."""

import os

from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.agent.system.procfs import parse_stat, read_file


@given(st.binary(max_size=15) | st.sampled_from([b"a) b (c", b") Z 1 2 3", b"\n"]))
def test_no_process_name_confuses_the_stat_parser(name):
    line = read_file("/proc/self/stat")
    renamed = b"%d (%s) %s" % (os.getpid(), name, line.rpartition(b") ")[2])

    assert parse_stat(renamed) == parse_stat(line)._replace(name=name.decode(errors="replace"))
    assert parse_stat(line).parent == os.getppid()
