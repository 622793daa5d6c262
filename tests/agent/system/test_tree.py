"""The CPU time of a process tree."""

from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.agent.system.procfs import Process
from fieldwatch.agent.system.tree import Tree


@given(
    st.lists(st.tuples(st.sampled_from(["work", "fork", "reap", "sample"]), st.integers(0, 99)), max_size=60)
)
def test_a_tree_counts_every_tick_once_however_its_members_come_and_go(steps):
    table = {1: Process(1, 1, 0, 1, True, 0, 0, 0, None)}
    tree, used, counted = Tree(from_birth=True, read=lambda identity: table.get(identity[0])), 0, 0
    for number, (step, choice) in enumerate([*steps, ("sample", 0)], 2):
        one = list(table.values())[choice % len(table)]
        if step == "work":
            table[one.pid], used = one._replace(cpu=one.cpu + choice), used + choice
        elif step == "fork":
            table[number] = Process(number, number, one.pid, 1, True, 0, 0, 0, None)
        elif step == "reap" and one.parent and all(each.parent != one.pid for each in table.values()):
            parent = table[table.pop(one.pid).parent]
            table[parent.pid] = parent._replace(reaped_cpu=parent.reaped_cpu + one.cpu + one.reaped_cpu)
        elif step == "sample":
            for process in table.values():
                tree.admit(process)
            tree.measure()
            counted += tree.take_cpu()
            assert counted == used
