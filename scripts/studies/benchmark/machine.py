"""What the machine can do, and how long it takes to build hypgrav."""

import shutil
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from ..report import Cell
from ..runner import ROOT, output_of
from .bench import Bench


@dataclass(frozen=True)
class Edit:
    """A change of the code that changes no result."""

    reach: str
    file: str
    old: str
    new: str
    target: str

    def apply(self, checkout: Path) -> None:
        path = checkout / self.file
        if self.old not in path.read_text():
            sys.exit(f"error: {self.file} no longer holds the line that this benchmark edits")
        path.write_text(path.read_text().replace(self.old, self.new))


EDITS = (
    Edit(
        reach="the volume term",
        file="src/gas/terms/volume.rs",
        old="inverse_density * u[MOMENTUM]",
        new="u[MOMENTUM] * inverse_density",
        target="< 30",
    ),
    Edit(
        reach="every kernel",
        file="src/equations/state.rs",
        old="self[variable] + other[variable]",
        new="other[variable] + self[variable]",
        target="< 60",
    ),
)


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
    bench.report.section("Builds", "Of a copy of the source.")
    with tempfile.TemporaryDirectory(dir=bench.report.directory.absolute()) as directory:
        checkout = Path(directory) / "hypgrav"
        shutil.copytree(ROOT, checkout, ignore=shutil.ignore_patterns("target", "out", ".git", ".venv"))
        rows: list[list[Cell]] = [["A clean `cargo quick`", cargo_seconds(checkout, "quick"), "< 180"]]
        for edit in EDITS:
            edit.apply(checkout)
            rows.append([f"After an edit to {edit.reach}", cargo_seconds(checkout, "quick"), edit.target])
        rows.append(["Then every vector path", cargo_seconds(checkout, "build", "--release"), "< 360"])
        bench.report.table(["Build", "Seconds", "Target"], rows)
