"""What each piece of physics adds to a stage of the gas."""

from functools import partial

from ..report import Cell
from ..runner import ROOT, Case
from .bench import Bench
from .kernels import LEVELS, stage_nanoseconds

# The settings, and the most that they may add.
ADDITIONS = {
    "External potential": ("gravity.external=0.01 * cos(2 * pi * x) * cos(2 * pi * y)", "15%"),
    "One scalar": ("gas.scalars.dye=0.5 + 0.4 * sin(2 * pi * x)", "25%"),
    "Source of ten operations": (
        "gas.source.energy=0.01 * (rho * (vx^2 + vy^2) - p * sqrt(rho) + x * t)",
        "30%",
    ),
    "Cooling": ("gas.cooling.rate=0.01 * rho^2 * sqrt(p / rho)", ""),
    "Equilibrium": ("gas.equilibrium={rho = 1, p = 1}", ""),
    "Driving": ("gas.turbulence.power=1e-3", ""),
}


def added_cost(bench: Bench) -> None:
    bench.report.section(
        "Added physics",
        "The time of the gas with each addition, over that without, on 4,096 elements of degree 3.",
    )
    columns = []
    for dimension, level in LEVELS.items():
        plain = Case(ROOT / "benches/physics.toml").set(f"mesh.level={2 if bench.is_smoke else level}")
        if dimension == 3:
            plain = plain.set("mesh.min=[0,0,0]", "mesh.max=[1,1,1]", "time.max_steps=20")
        cases = {"": plain} | {name: plain.set(setting) for name, (setting, _) in ADDITIONS.items()}
        times = bench.medians({name: partial(stage_nanoseconds, bench, case) for name, case in cases.items()})
        columns.append({name: f"{time / times[''] - 1:+.0%}" for name, time in times.items()})
    rows: list[list[Cell]] = [
        [name, *(column[name] for column in columns), target] for name, (_, target) in ADDITIONS.items()
    ]
    bench.report.table(["Addition", "2D", "3D", "At most"], rows)
