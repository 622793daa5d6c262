"""What watching for worker crashes costs the daemon, while a service forks as fast as it can.

Run it as root to measure the process connector: python benchmarks/workers.py [SECONDS]
"""

import os
import signal
import sys
import time

from rig import cpu_seconds, machine, rss_mib, scratch_daemon, wait_for

# Perl forks several times faster than Python. SIGUSR1 writes the count of forks into a symbolic link,
# and SIGUSR2 crashes one child.
FORKER = """
    use POSIX ();
    my ($action, $file, $forks) = (@ARGV, 0);
    $SIG{USR1} = sub { symlink $forks, $file };
    $SIG{USR2} = sub { fork or kill "SEGV", $$ };
    while (1) {
        my $child = fork;
        if (!$child) { $action =~ /\\d/ ? POSIX::_exit($action) : kill $action, $$ }
        waitpid $child, 0;
        $forks++;
    }
"""
CHILDREN = {"exit with 0": "0", "exit with 1": "1", "die of SIGKILL": "KILL", "die of SIGSEGV": "SEGV"}


def forks_so_far(pid, file):
    file.unlink(missing_ok=True)
    os.kill(pid, signal.SIGUSR1)
    wait_for(file.is_symlink)
    return int(os.readlink(file))


def measure(action, workers, seconds):
    with scratch_daemon() as daemon:
        count = daemon.folder / "forks"
        service = {"command": ["perl", "-e", FORKER, action, count], "workers": workers}
        pid = daemon.start({"forker": service}, sample_interval="5s").running("forker")
        time.sleep(3)
        forks, cpu, began = forks_so_far(pid, count), cpu_seconds(daemon.process.pid), time.monotonic()
        time.sleep(seconds)
        cpu, elapsed = cpu_seconds(daemon.process.pid) - cpu, time.monotonic() - began
        forks = forks_so_far(pid, count) - forks
        # One real crash in the flood must still be seen.
        os.kill(pid, signal.SIGUSR2)
        time.sleep(1)
        return forks / elapsed, 100 * cpu / elapsed, rss_mib(daemon.process.pid), len(daemon.failures())


def main(seconds=20):
    print(machine())
    print(f"{'children':16}{'workers':9}{'forks/s':>8}{'CPU %':>7}{'RSS MiB':>9}{'failures':>10}")
    for label, workers in [("exit with 0", "ignore"), *((label, "count") for label in CHILDREN)]:
        rate, cpu, rss, failures = measure(CHILDREN[label], workers, seconds)
        print(f"{label:16}{workers:9}{rate:8.0f}{cpu:7.2f}{rss:9.1f}{failures:10}")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
