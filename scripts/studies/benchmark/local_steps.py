"""Whole runs under local steps, beside global steps or beside an earlier build."""

from dataclasses import replace
from statistics import median as median_of

from ..report import Cell
from ..runner import ROOT, Case, Run, shipped
from .bench import Bench, median

COLLAPSE = Case(ROOT / "benches/deep_collapse.toml", ("time.until=rho > 1e8",))
BLAST = Case(ROOT / "benches/blast_3d.toml")
VORTEX = Case(ROOT / "scoreboard/cases/vortex.toml")
# Those in which a build without `time.until` and with the fastest signal's step gets as far.
STEPS_OF_EARLIER_COLLAPSE = 357


def rival_of(bench: Bench, case: Case) -> Case:
    if bench.earlier_program is None:
        return case.set("time.stepping=global")
    if case == COLLAPSE:
        case = Case(case.file, (f"time.max_steps={STEPS_OF_EARLIER_COLLAPSE}",))
    return replace(case, program=bench.earlier_program)


def seconds(run: Run) -> float:
    return run["seconds.total"]


def race(bench: Bench, title: str, cases: list[Case], repeats: int) -> None:
    rival = "the earlier build" if bench.earlier_program else "global steps"
    bench.report.section(title, f"Whole runs on one core. The gains and the memory are relative to {rival}.")
    rows: list[list[Cell]] = []
    for case in cases:
        pairs = [(bench.run(case), bench.run(rival_of(bench, case))) for _ in range(repeats)]
        own, other = pairs[0]
        rows.append(
            [
                case.file.stem,
                median((own for own, _ in pairs), seconds),
                median_of(seconds(other) / seconds(own) for own, other in pairs),
                other["node_stages"] / own["node_stages"],
                own["peak_memory_bytes"] / other["peak_memory_bytes"],
            ]
        )
    bench.report.table(["Run", "Seconds", "Gain in seconds", "Gain in node-stages", "Memory"], rows)


def short_races(bench: Bench) -> None:
    race(bench, "Local steps", [COLLAPSE, BLAST, shipped("protobinary"), VORTEX], bench.repeats)


def long_races(bench: Bench) -> None:
    race(bench, "Local steps in long runs", [shipped("evrard"), shipped("cluster")], 1)


def on_two_cores(bench: Bench) -> None:
    bench.report.section(
        "Local steps on two cores",
        "The time loop's speed, as a share of what two independent runs achieve at once. The target is 80%.",
    )
    rows: list[list[Cell]] = []
    for case in (COLLAPSE, BLAST):
        shared = [replace(case, ranks=2), replace(case, threads=2)]
        rounds = []
        for _ in range(bench.repeats):
            ideal = bench.run_twice_at_once(case) / 2
            rounds.append([ideal / bench.run(each).loop_seconds for each in shared])
        rows.append([case.file.stem, *(f"{median_of(shares):.0%}" for shares in zip(*rounds, strict=True))])
    bench.report.table(["Run", "Two ranks", "Two threads"], rows)
