"""What the machine can do, and how long it takes to build hypgrav."""

import tempfile
import time

from ..runner import ROOT, output_of
from .bench import Bench


def limits(bench: Bench) -> None:
    flops, bandwidths = bench.limits
    bench.report.section("Limits of one core", "From benches/limits.c, the best of five trials.")
    rows = [[f"`u += b k` on {size >> 10:,} KiB", f"{rate} GB/s"] for size, rate in bandwidths.items()]
    bench.report.table(["Work", "Rate"], [["Fused multiply-adds", f"{flops} GFlop/s"], *rows])


def build(bench: Bench) -> None:
    bench.report.section("A clean release build")
    with tempfile.TemporaryDirectory(dir=bench.report.directory) as target:
        start = time.perf_counter()
        output_of(
            "cargo", "build", "--release", "--manifest-path", ROOT / "Cargo.toml", "--target-dir", target
        )
        bench.report.table(["Seconds", "Target"], [[time.perf_counter() - start, "< 300"]])
