"""Peak memory and time per node as uniform meshes grow."""

from ..report import Cell
from ..runner import shipped
from .bench import Bench

STEPS = 3
# The problem, its first and last level, and the most bytes per node that are acceptable.
SERIES = {
    "Sedov, relaxation": (shipped("sedov", "amr="), 7, 10, 350),
    "Sedov, multigrid": (shipped("sedov_multigrid", "amr="), 8, 9, 350),
    "Evrard (3D), multigrid": (shipped("evrard", "amr=", "mesh.refine="), 4, 5, 450),
}


def by_level(bench: Bench) -> None:
    bench.report.section(
        "Memory and time per node",
        "One run of a few steps on one core, with a snapshot between two steps, where memory peaks. Times are"
        " nanoseconds per node and gas stage; gravity's include the cold first solve.",
    )
    rows: list[list[Cell]] = []
    for name, (case, first, last, target) in SERIES.items():
        first_end = bench.run(case.set(f"mesh.level={first}", f"time.max_steps={STEPS}"))["time"]
        for level in bench.levels(first, last):
            end = first_end / 2 ** (level - first)
            run = bench.run(case.set(f"mesh.level={level}", f"time.end={end}", f"output.every={0.55 * end}"))
            peak, times = run["peak_memory_bytes"], map(run.nanoseconds, ("gas", "gravity"))
            rows.append([name, level, int(run.nodes), peak / 1e6, peak / run.nodes, f"≤ {target}", *times])
    bench.report.table(
        ["Problem", "Level", "Nodes", "Peak MB", "Bytes per node", "Target", "Gas", "Gravity"], rows
    )
