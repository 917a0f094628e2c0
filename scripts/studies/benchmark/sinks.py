"""What sinks add to a step."""

import random
from functools import partial

from ..report import Cell
from ..runner import ROOT, Case
from .bench import Bench, median

# Their number, and the most that they may add.
TARGETS = {1: "", 100: "20%", 1000: "100%"}


def scattered(count: int) -> str:
    """Sinks all over the unit box, too light to stir the gas much."""
    draw = partial(random.Random(1).uniform, 0.02, 0.98)
    sinks = (f"{{mass={1e-3 / count},position={[round(draw(), 4) for _ in range(3)]}}}" for _ in range(count))
    return f"sinks.initial=[{','.join(sinks)}]"


def added_cost(bench: Bench) -> None:
    bench.report.section(
        "Sinks",
        "The time in the sinks over that in gas and gravity, in one run of 1.1 million nodes on one core.",
    )
    rows: list[list[Cell]] = []
    for count, target in TARGETS.items():
        case = Case(ROOT / "benches/sinks.toml").set(scattered(count))
        if bench.is_smoke:
            case = case.set("mesh.roots=2")
        shares = [
            median(
                (bench.run(case.set(f"mesh.periodic={periodic}")) for _ in range(bench.repeats)),
                lambda run: run["seconds.sinks"] / (run["seconds.gas"] + run["seconds.gravity"]),
            )
            for periodic in ("false", "true")
        ]
        rows.append([count, *(f"{share:.0%}" for share in shares), target])
    bench.report.table(["Sinks", "Open box", "Periodic box", "At most"], rows)
