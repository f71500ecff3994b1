"""How soon the quick commands answer, beside Python doing nothing."""

import subprocess
import sys
from functools import partial

from measure import best_time

from motorlab.protocols.studies import BUILT_IN


def seconds(*arguments: str) -> float:
    command = [sys.executable, *arguments]
    return best_time(partial(subprocess.run, command, capture_output=True, check=True))[0]


def main() -> None:
    bare = seconds("-c", "pass")
    for arguments in (["--help"], *(["check", name] for name in BUILT_IN)):
        taken = seconds("-m", "motorlab", *arguments)
        print(f"motorlab {' '.join(arguments)}: {taken:.2f} s, {taken / bare:.0f} x bare Python")


if __name__ == "__main__":
    main()
