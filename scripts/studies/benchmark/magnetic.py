"""What a magnetic field adds to a stage of the gas."""

from functools import partial

from ..report import Cell
from ..runner import ROOT, Case
from .bench import Bench
from .kernels import LEVELS, stage_nanoseconds

LARGEST_RATIO = 2.5
FIELD = ("gas.initial.bx=1", "gas.initial.by=0.3 * sin(2 * pi * x)")


def pairs(bench: Bench) -> dict[str, tuple[Case, Case]]:
    """Each flow without a field, and with one."""
    square, cube = (
        Case(ROOT / "benches/physics.toml").set(f"mesh.level={2 if bench.is_smoke else level}")
        for level in LEVELS.values()
    )
    cube = cube.set("mesh.min=[0,0,0]", "mesh.max=[1,1,1]", "time.max_steps=20")
    isothermal = cube.set("gas.eos=isothermal", "gas.sound_speed=1")
    vortex = Case(ROOT / "scoreboard/cases/orszag_tang.toml")
    smooth = {"A smooth wave, 2D": square, "The same in 3D": cube, "The same, isothermal": isothermal}
    shocked = {"Orszag and Tang's vortex": (vortex.set("gas.initial.bx=", "gas.initial.by="), vortex)}
    return {name: (case, case.set(*FIELD)) for name, case in smooth.items()} | shocked


def added_cost(bench: Bench) -> None:
    bench.report.section(
        "A magnetic field",
        f"Nanoseconds per node and stage at degree 3. The ratio should be at most {LARGEST_RATIO}.",
    )
    rows: list[list[Cell]] = []
    for name, (plain, magnetised) in pairs(bench).items():
        cases = {"plain": plain, "magnetised": magnetised}
        times = bench.medians({kind: partial(stage_nanoseconds, bench, case) for kind, case in cases.items()})
        rows.append(
            [name, *(f"{time:.1f}" for time in times.values()), f"{times['magnetised'] / times['plain']:.2f}"]
        )
    bench.report.table(["Flow", "Without", "With", "Ratio"], rows)
