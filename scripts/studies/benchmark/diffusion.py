"""What diffusion adds to a step, when it is mild and when it is stiff."""

from functools import partial

from ..report import Cell
from ..runner import ROOT, Case
from .bench import STAGES, Bench
from .kernels import LEVELS

LARGEST_ADDITION = 0.6
LEAST_SAVING = 3
STIFFNESS = 100
# The fastest decay at degree 3 is this multiple of the viscosity over h², per dimension.
FASTEST_DECAY = 4 / 3 * 90.4
SHEAR = "gas.initial.vx=0.3 + 0.1 * sin(2 * pi * y)"
SPOT = "exp(-((x - 0.5)^2 + (y - 0.5)^2) / 0.02^2)"


def step_seconds(bench: Bench, case: Case) -> float:
    run = bench.run(case)
    return run.loop_seconds / float(run["steps"])


def rows_of(bench: Bench, dimension: int) -> list[list[Cell]]:
    level = 2 if bench.is_smoke else LEVELS[dimension]
    plain = Case(ROOT / "benches/physics.toml").set(f"mesh.level={level}", "time.max_steps=100", SHEAR)
    if dimension == 3:
        plain = plain.set("mesh.min=[0,0,0]", "mesh.max=[1,1,1]", "time.max_steps=60")
    run = bench.run(plain)
    # The viscosity whose explicit limit is one step.
    limit = 2 * 4.0**-level * run["steps"] / (dimension * FASTEST_DECAY * run["time"])
    stiff = plain.set(f"gas.viscosity={STIFFNESS * limit}")
    cases = {
        "Viscosity, a tenth of the explicit limit": plain.set(f"gas.viscosity={0.1 * limit}"),
        "The same at the limit": plain.set(f"gas.viscosity={limit}"),
        "Conduction, a tenth of the limit": plain.set(f"gas.conductivity={0.1 * limit}"),
        f"Viscosity, {STIFFNESS} times the limit": stiff,
    }
    if dimension == 2:
        cases["The same in one spot"] = plain.set(f"gas.viscosity={limit} * (0.1 + {STIFFNESS} * {SPOT})")
    times = bench.medians(
        {name: partial(step_seconds, bench, case) for name, case in ({"plain": plain} | cases).items()}
    )
    alone = times.pop("plain")
    # One explicit substep costs what the mildest viscosity adds.
    explicit = alone + STIFFNESS * (times[next(iter(cases))] - alone)
    rows: list[list[Cell]] = []
    for name, case in cases.items():
        run = bench.run(case)
        sweeps = STAGES * run["diffusion.node_stages"] / run["node_stages"]
        saving = f"{explicit / times[name]:.1f}" if case == stiff else ""
        rows.append([f"{dimension}D", name, f"{sweeps:.1f}", f"{times[name] / alone:.2f}", saving])
    return rows


def added_cost(bench: Bench) -> None:
    bench.report.section(
        "Diffusion",
        "The time of a step over that without diffusion, at degree 3 on 4,096 elements. A mild viscosity"
        f" should add at most {LARGEST_ADDITION:.0%}, and a stiff one should be at least {LEAST_SAVING} times"
        " cheaper than explicit substeps of second order.",
    )
    header = ["", "Coefficient", "Sweeps per step", "Time", "Saving"]
    bench.report.table(header, rows_of(bench, 2) + rows_of(bench, 3))
