"""Measure how well messages are grouped into causes, against Drain3, on logs with known templates.

    pip install drain3
    python benchmarks/grouping.py FILE...

Each file is a CSV with the columns Content and EventId, as in the *_structured.csv files of Loghub
(https://github.com/logpai/loghub). A line is grouped rightly if its group holds exactly the lines that have
its EventId. Drain3 runs with its defaults, and again with numbers and addresses masked first.
Exits 1 if fieldwatch's mean is not above both.
"""

import csv
import statistics
import sys
from collections import defaultdict
from pathlib import Path

from drain3 import TemplateMiner
from drain3.masking import MaskingInstruction
from drain3.template_miner_config import TemplateMinerConfig

from fieldwatch.agent.errors.causes import cause_of

NUMBERS = MaskingInstruction(r"(?<![A-Za-z0-9])(?:0x[0-9a-fA-F]+|[-+]?\d+(?:\.\d+)*)(?![A-Za-z0-9])", "NUM")


def by_fieldwatch(messages):
    return [cause_of(f"ERROR {message}").fingerprint for message in messages]


def by_drain(messages, masks=()):
    config = TemplateMinerConfig()
    config.masking_instructions = list(masks)
    miner = TemplateMiner(config=config)
    return [miner.add_log_message(message)["cluster_id"] for message in messages]


METHODS = {
    "fieldwatch": by_fieldwatch,
    "Drain3": by_drain,
    "Drain3, masked": lambda messages: by_drain(messages, [NUMBERS]),
}


def groups(labels):
    members = defaultdict(set)
    for index, label in enumerate(labels):
        members[label].add(index)
    return set(map(frozenset, members.values()))


def main(paths):
    print(f"{'':28}{'lines':>6}{'causes':>8}" + "".join(f"{name:>18}" for name in METHODS))
    accuracies = defaultdict(list)
    for path in map(Path, paths):
        with path.open(newline="", errors="replace") as file:
            rows = list(csv.DictReader(file))
        true_groups = groups(row["EventId"] for row in rows)
        print(f"{path.name[:27]:28}{len(rows):6}{len(true_groups):8}", end="")
        for name, method in METHODS.items():
            found = groups(method([row["Content"] for row in rows]))
            accuracies[name].append(sum(map(len, found & true_groups)) / len(rows))
            print(f"{accuracies[name][-1]:8.0%} in {len(found):<6}", end="")
        print()
    ours, *others = map(statistics.mean, accuracies.values())
    print(f"{'mean':42}" + "".join(f"{mean:8.0%}{'':10}" for mean in (ours, *others)))
    return ours <= max(others)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]) if sys.argv[1:] else __doc__)
