"""The cost of converged gravity, on one core."""

import time
from functools import partial

from .. import linear_jeans
from ..report import Cell
from ..runner import Case, growth, output_of, shipped
from .bench import Bench, median

COLD = shipped(
    "poisson_convergence",
    "gravity.initial=",
    "gravity.tolerance=",
    "gravity.relative_tolerance=1e-8",
    "gravity.flux=upwind",
)
RELAXATION = COLD.set("gravity.scheme=rk3s", "gravity.cfl=")
MULTIGRID = COLD.set("gravity.solver=multigrid")
GRADED = MULTIGRID.set('mesh.refine=[{where="(x - 0.25)^2 + (y - 0.25)^2 < 1e-4", level=12}]')
SOLID = MULTIGRID.set(
    "mesh.min=[0,0,0]",
    "mesh.max=[1,1,1]",
    "mesh.periodic=[false,true,true]",
    "gravity.exact=",
    "gravity.source=cos(pi * x) * sin(2 * pi * y) * sin(2 * pi * z)",
)
# Each further level costs relaxation eight times as much.
LAST_RELAXATION_LEVEL = 6
WARM_UP_STEPS, WARM_STEPS = 5, 25


def coupled_sedov(bench: Bench) -> None:
    bench.report.section("Sedov with multigrid", "parameters/sedov_multigrid.toml; times in seconds.")
    runs = [bench.run(shipped("sedov_multigrid")) for _ in range(bench.repeats)]
    row: list[Cell] = [
        median(runs, lambda run: run["seconds.gas"]),
        median(runs, lambda run: run["seconds.gravity"]),
        median(runs, lambda run: run.gravity_over_gas),
        "≤ 2",
        runs[0]["gravity.iterations"] / runs[0]["gravity.solves"],
    ]
    bench.report.table(["Gas", "Gravity", "Gravity / gas", "Target", "Iterations per solve"], [row])


def coupled_jeans(bench: Bench) -> None:
    bench.report.section(
        "Jeans with multigrid",
        "Seconds of the whole process at the default tolerance, against `baseline weak 4 827`, which takes as"
        " many steps without gravity. The error is the kinetic energy's, over the linear solution's peak.",
    )
    program = bench.baseline_program(2)

    def baseline_seconds() -> float:
        start = time.perf_counter()
        output_of(program, "weak", "4", "827")
        return time.perf_counter() - start

    case = linear_jeans.CONVERGED
    times = bench.medians({"baseline": baseline_seconds, "hypgrav": lambda: bench.run(case).wall_seconds})
    baseline, ours = times.values()
    error = linear_jeans.errors(bench.run(case))["kinetic"]
    bench.report.table(
        ["Baseline", "hypgrav", "Ratio", "Target", "Error", "Target"],
        [[baseline, ours, ours / baseline, "≤ 2", f"{error:.1e}", "≤ 1e-3"]],
    )


def _cold_solve(bench: Bench, case: Case, repeats: int) -> list[Cell]:
    runs = [bench.run(case) for _ in range(repeats)]
    return [runs[0]["gravity.iterations"], median(runs, lambda run: run["seconds.gravity"])]


def cold_solves(bench: Bench) -> None:
    bench.report.section(
        "Time to a relative residual of 1e-8",
        "A Poisson problem from a zero guess, with the upwind flux in both solvers. Relaxation (RK3S*)"
        " runs once.",
    )
    multigrid = partial(_cold_solve, bench, repeats=bench.repeats)
    rows: list[list[Cell]] = []
    for level in bench.levels(4, 9):
        mesh = f"mesh.level={level}"
        relaxation = (
            _cold_solve(bench, RELAXATION.set(mesh), 1) if level <= LAST_RELAXATION_LEVEL else ["", ""]
        )
        rows.append([f"2D, level {level}", *multigrid(MULTIGRID.set(mesh)), "≤ 12", *relaxation])
    rows.append(["2D, levels 2 to 12", *multigrid(GRADED), "≤ 20", "", ""])
    for level in bench.levels(3, 5):
        rows.append([f"3D, level {level}", *multigrid(SOLID.set(f"mesh.level={level}")), "≤ 14", "", ""])
    header = [
        "Mesh",
        "Multigrid iterations",
        "Seconds",
        "Target iterations",
        "Relaxation iterations",
        "Seconds",
    ]
    bench.report.table(header, rows)


def warm_solves(bench: Bench) -> None:
    bench.report.section(
        "Gravity per stage in 3D",
        f"Nanoseconds per node in steps {WARM_UP_STEPS + 1} to {WARM_STEPS} of one run. The aim is a ratio"
        " below 2.",
    )
    rows: list[list[Cell]] = []
    for name in ("evrard", "polytrope"):
        early = bench.run(shipped(name, f"time.max_steps={1 if bench.is_smoke else WARM_UP_STEPS}"))
        added = partial(growth, early, bench.run(shipped(name, f"time.max_steps={WARM_STEPS}")))
        gas, gravity = (
            1e9 * added(f"seconds.{phase}") / added("node_stages") for phase in ("gas", "gravity")
        )
        rows.append(
            [name, gas, gravity, gravity / gas, added("gravity.iterations") / added("gravity.solves")]
        )
    bench.report.table(["Problem", "Gas stage", "Gravity", "Ratio", "Iterations per solve"], rows)
