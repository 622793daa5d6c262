"""Detecting that the daemon or the host was held up."""

from fieldwatch.agent.system.clock import Clock, host_is_thrashing


def test_the_clock_tells_lateness_from_a_stall():
    clock = Clock(iter([0, 0.5, 1.5, 11.5]).__next__)

    assert [(clock.now(), clock.lost, clock.stalls) for _ in range(3)] == [
        (0.5, 0, 0),
        (1.5, 0.5, 0),
        (11.5, 10, 1),
    ]


def test_thrashing_is_read_from_memory_pressure(tmp_path):
    pressure = tmp_path / "memory"
    assert not host_is_thrashing(str(pressure))
    for full, expected in (("0.10", False), ("61.00", True)):
        pressure.write_text(f"some avg10=90.00 avg60=0.00\nfull avg10={full} avg60=0.00\n")
        assert host_is_thrashing(str(pressure)) is expected
