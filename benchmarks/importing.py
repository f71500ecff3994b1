"""Time and memory of `motorlab import`, for simulated tables up to the limits and beyond.

python benchmarks/importing.py
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import openpyxl
from measure import run_command

BLOCK = 100_000
FLAGS = ["--participant", "P1", "--time-unit", "s", "--length-unit", "mm"]


def write_samples(path: Path, rows: int) -> None:
    """Write a hand that circles, at 1 kHz, in trials of 10 s."""
    angle = 2 * np.pi * np.arange(BLOCK) / 1000
    rest = [f"{80 * np.cos(a):.4f},{80 * np.sin(a):.4f},{np.sin(a):.4f},left" for a in angle]
    with path.open("w", encoding="utf-8") as file:
        file.write("trial,time,x,y,z,hand\n")
        for first in range(0, rows, BLOCK):
            lines = enumerate(rest, first)
            file.write("".join(f"{n // 10_000},{n / 1000:.3f},{end}\n" for n, end in lines))


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        table, book = Path(scratch, "hand.csv"), Path(scratch, "trials.xlsx")
        command = [sys.executable, "-m", "motorlab", "import", *FLAGS, "--out", scratch]
        for rows in (100_000, 1_000_000, 10_000_000):
            write_samples(table, rows)
            seconds, memory, _ = run_command([*command, table])
            size = table.stat().st_size / 1e6
            print(f"{rows:,} rows, {size:.0f} MB: {seconds:.0f} s, {memory:.2f} GB", flush=True)
        with table.open("ab") as file:
            file.truncate(10**9)
        start = time.perf_counter()
        refusal = subprocess.run([*command, str(table)], capture_output=True, text=True).stderr
        print(f"1 GB, after {time.perf_counter() - start:.0f} s: {refusal}", end="")

        workbook = openpyxl.Workbook()
        for row in [["trial", "rt"], *([n, 0.4] for n in range(100))]:
            workbook.active.append(row)
        workbook.active["XFD1048576"] = "stray"
        workbook.save(book)
        seconds, memory, _ = run_command([*command[:6], "--out", scratch, book])
        print(f"100 trials and a cell at XFD1048576: {seconds:.0f} s, {memory:.2f} GB")


if __name__ == "__main__":
    main()
