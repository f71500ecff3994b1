"""Seeded faults at random moments of a real-time session, on emulated devices. POSIX only.

    python benchmarks/faults.py [FAULTS [SEED]]

No finished trial may be lost, no force left on, and no wrong time stored unmarked.
"""

import sys
import tempfile
from collections import defaultdict
from itertools import cycle, islice
from pathlib import Path
from random import Random

from timing import goal
from virtual_screen import some_screen

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.faults import KINDS, Bench


def main(count: int = 200, seed: int = 1) -> None:
    kinds = Random(seed).sample(list(islice(cycle(KINDS), count)), count)
    with some_screen(), tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), seed)
        session = bench.run(kinds)
        print(f"{count} faults; attempts: {session.attempts['status'].value_counts().to_dict()}")
    times = defaultdict(list)
    for kind, took, allowed in bench.removals:
        times[kind, allowed].append(took)
    met = [
        goal(
            f"{kind}: force gone in {1000 * max(took):.0f} ms at most, of {len(took)}; "
            f"within {1000 * allowed:.0f} ms",
            max(took) <= allowed,
        )
        for (kind, allowed), took in sorted(times.items())
    ]
    slowest = max(bench.pauses, default=0.0)
    met.append(goal(f"paused {slowest:.2f} s at most after the disk failed; within 2", slowest < 2))
    met.append(
        goal("; ".join(bench.problems) or "nothing lost, left on or wrong", not bench.problems)
    )
    sys.exit(not all(met))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
