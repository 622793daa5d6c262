"""Tracing a dead process back to a service."""

import os

from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.agent.workers.ancestry import MAX_FORKS_PER_GENERATION, Ancestry

# Above the kernel's largest PID, so that /proc has no such processes.
FIRST = 2**23


@given(st.lists(st.integers(0, 99), min_size=1, max_size=40), st.sets(st.integers(0, 40)))
def test_the_nearest_known_ancestor_is_found_in_any_tree(choices, chosen):
    parents = {FIRST + number: FIRST + choice % number for number, choice in enumerate(choices, 1)}
    known = {FIRST + number for number in chosen}
    ancestry = Ancestry()
    ancestry.add((parent, child) for child, parent in parents.items())
    ancestry.forget_older()

    for pid in parents:
        expected = pid
        while expected is not None and expected not in known:
            expected = parents.get(expected)
        assert ancestry.nearest(pid, 0, known) == expected


def test_the_daemons_own_children_do_not_belong_to_a_service_that_started_the_daemon():
    assert Ancestry().nearest(FIRST, os.getpid(), {os.getppid(), os.getpid()}) is None


def test_a_parent_that_is_older_than_the_remembered_forks_is_looked_up(processes):
    shell = processes.start(["sh", "-c", "sleep 1000 & echo $!; wait"], stdout=-1)

    assert Ancestry().nearest(FIRST, int(shell.stdout.readline()), {shell.pid}) == shell.pid


def test_a_flood_of_forks_pushes_out_the_oldest_and_a_cycle_ends():
    ancestry = Ancestry()
    ancestry.add([(FIRST - 1, FIRST - 2), (FIRST - 2, FIRST - 1), (FIRST - 3, FIRST - 4)])
    assert ancestry.nearest(FIRST - 1, 0, {FIRST}) is None
    assert ancestry.nearest(FIRST - 4, 0, {FIRST - 3}) == FIRST - 3

    for first in (FIRST, 2 * FIRST):
        ancestry.add((1, first + number) for number in range(MAX_FORKS_PER_GENERATION))

    assert ancestry.nearest(FIRST - 4, 0, {FIRST - 3}) is None
