"""The paper's Sedov blast as a whole: on one core, on two, and without AMR."""

from dataclasses import replace
from statistics import median as median_of

from .. import sedov_timings
from ..report import Cell
from ..runner import Run, shipped
from .bench import STAGES, Bench, median
from .kernels import LEVELS

SEDOV = shipped("sedov")


def whole_run(bench: Bench) -> None:
    bench.report.section(
        "The Sedov blast",
        "The whole process of parameters/sedov.toml, output included. The baseline's time is that of one"
        " split stage and five gravity stages for each node and stage of the run. Targets: on one core a"
        " speed-up of 4 over the baseline, with at most 15% in AMR; on two cores 85% of what two"
        " independent runs achieve.",
    )
    cases = {f"One core, {simd}": replace(SEDOV, simd=simd) for simd in bench.vector_paths}
    cases |= {"Two ranks": replace(SEDOV, ranks=2), "Two threads": replace(SEDOV, threads=2)}
    baselines, pairs = [], []
    runs: dict[str, list[Run]] = {name: [] for name in cases}
    for _ in range(bench.repeats):
        split, gravity = (bench.baseline(kind, 2, LEVELS[2]) for kind in ("split", "gravity"))
        baselines.append(1e-9 * (split + STAGES * gravity))
        for name, case in cases.items():
            runs[name].append(bench.run(case))
        pairs.append(bench.run_twice_at_once(SEDOV))
    one_core = next(iter(runs.values()))
    baseline = median_of(baselines) * one_core[0]["node_stages"]
    rows: list[list[Cell]] = [["Baseline", baseline, "", "", "", "", ""]]
    for name, repeats in runs.items():
        wall, loop = (
            median(repeats, lambda run: run.wall_seconds),
            median(repeats, lambda run: run.loop_seconds),
        )
        rows.append(
            [
                name,
                wall,
                baseline / wall,
                median(one_core, lambda run: run.wall_seconds) / wall,
                loop,
                median(one_core, lambda run: run.loop_seconds) / loop,
                f"{median(repeats, lambda run: run['seconds.amr'] / run['seconds.total']):.1%}",
            ]
        )
    header = ["", "Seconds", "Over baseline", "Over one core", "Time loop", "Over one core", "AMR"]
    bench.report.table(header, rows)
    ceiling = 2 * median(one_core, lambda run: run.loop_seconds) / median_of(pairs)
    bench.report.text(
        f"A run has {one_core[0]['node_stages']:.3g} node-stages. Two independent runs at once do"
        f" {ceiling:.2f} times the work of one in the same time, which is all that this machine offers."
    )
    for name in ("Two ranks", "Two threads"):
        shares = [pair / 2 / run.loop_seconds for pair, run in zip(pairs, runs[name], strict=True)]
        spread = f"{min(shares):.0%} to {max(shares):.0%}"
        bench.report.text(f"{name} reach {median_of(shares):.0%} of that in the time loop ({spread}).")


def against_uniform(bench: Bench) -> None:
    bench.report.section(
        "Uniform against adaptive Sedov",
        "One run of each on two ranks, without set-up and output. The paper's times are from another"
        " machine.",
    )
    adaptive = replace(SEDOV, ranks=2)
    uniform = sedov_timings.uniform(adaptive, 6 if bench.is_smoke else 8)
    sedov_timings.tabulate(bench.report, bench.run(uniform), bench.run(adaptive))
