"""What the machine can do, and how long it takes to build hypgrav."""

import shutil
import sys
import tempfile
import time
from pathlib import Path

from ..report import Cell
from ..runner import ROOT, output_of
from .bench import Bench

# Every solver's kernels inline this.
EDITED_FILE = "src/equations/state.rs"
EDIT = ("self[variable] + other[variable]", "other[variable] + self[variable]")


def limits(bench: Bench) -> None:
    flops, bandwidths = bench.limits
    bench.report.section("Limits of one core", "From benches/limits.c, the best of five trials.")
    rows = [[f"`u += b k` on {size >> 10:,} KiB", f"{rate} GB/s"] for size, rate in bandwidths.items()]
    bench.report.table(["Work", "Rate"], [["Fused multiply-adds", f"{flops} GFlop/s"], *rows])


def cargo_seconds(checkout: Path, *arguments: str) -> float:
    start = time.perf_counter()
    output_of("cargo", *arguments, "--target-dir", "target", directory=checkout)
    return time.perf_counter() - start


def build(bench: Bench) -> None:
    bench.report.section("Builds", "Of a copy of the source. The edit changes the sum of two states.")
    with tempfile.TemporaryDirectory(dir=bench.report.directory.absolute()) as directory:
        checkout = Path(directory) / "hypgrav"
        shutil.copytree(ROOT, checkout, ignore=shutil.ignore_patterns("target", "out", ".git", ".venv"))
        clean = cargo_seconds(checkout, "build", "--release")
        first_quick = cargo_seconds(checkout, "quick")
        edited = checkout / EDITED_FILE
        if EDIT[0] not in edited.read_text():
            sys.exit(f"error: {EDITED_FILE} no longer holds the line that this benchmark edits")
        edited.write_text(edited.read_text().replace(*EDIT))
        rows: list[list[Cell]] = [
            ["A clean release build", clean, "< 360"],
            ["Then `cargo quick`", first_quick, ""],
            ["`cargo quick` after an edit to every kernel", cargo_seconds(checkout, "quick"), "< 60"],
        ]
        bench.report.table(["Build", "Seconds", "Target"], rows)
