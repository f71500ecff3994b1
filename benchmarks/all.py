"""Every comparison of speed, memory and timing, one after another. Keep the computer quiet.

    python benchmarks/all.py [NAME]...

The other scripts here measure error rates; docs/validation.md gives them.
"""

import os
import platform
import subprocess
import sys
from pathlib import Path

KERNELS = ("xcorr", "prewhitening", "regression", "sobi", "hfa")
BENCHMARKS = (
    *KERNELS,
    "start_up",
    "input_rate",
    "timing",
    "cursor",
    "faults",
    "operator_window",
    "studies",
)
BENCHMARKS += ("cohort", "importing")


def main() -> None:
    if not set(sys.argv[1:]) <= set(BENCHMARKS):
        sys.exit(f"{__doc__}\nNames: {', '.join(BENCHMARKS)}")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    failed = []
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n== {name}", flush=True)
        if subprocess.call([sys.executable, Path(__file__).with_name(f"{name}.py")]):
            failed.append(name)
    sys.exit(f"\nMissed a goal, or failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
