"""What sinks and their fields add to a step, and what local steps save around their feedback."""

import random
from functools import partial

from ..report import Cell
from ..runner import ROOT, Case, shipped
from .bench import Bench, median
from .local_steps import race

# Their number, and the most that they may add.
TARGETS = {1: "", 100: "20%", 1000: "100%"}
FIELDS = {
    "A flux": "sink_mass^3.5 / (4 * pi * (distance^2 + sink_radius^2))",
    "A flux that is absorbed": "sink_mass * exp(-distance / 0.1) / (distance^2 + sink_radius^2)",
    "A Gaussian": "sink_mass * exp(-distance^2 / 0.01)",
}
SUPERNOVA = ("sinks.feedback={ mass = '10 * Msun', energy = 1e51 }", "time.end=1e4 * yr")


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


def cost_of_fields(bench: Bench) -> None:
    bench.report.section(
        "Fields of sinks",
        "What one adds to the time loop, with 1,000 sinks and 1.1 million nodes. The target is 30%.",
    )
    plain = Case(ROOT / "benches/sinks.toml").set(
        scattered(1000), "time.max_steps=4", "gas.cooling.rate=1e-3 * p"
    )
    if bench.is_smoke:
        plain = plain.set("mesh.roots=2")

    def seconds(case: Case) -> float:
        return bench.run(case).loop_seconds

    columns = []
    for periodic in ("false", "true"):
        cases = {"": plain.set(f"mesh.periodic={periodic}")}
        for name, formula in FIELDS.items():
            cases[name] = cases[""].set(f"sinks.fields.f={formula}", "gas.cooling.rate=1e-3 * (p - f)")
        times = bench.medians({name: partial(seconds, case) for name, case in cases.items()})
        columns.append([f"{times[name] / times[''] - 1:.0%}" for name in FIELDS])
    rows: list[list[Cell]] = [list(row) for row in zip(FIELDS, *columns, strict=True)]
    bench.report.table(["Field", "Open box", "Periodic box"], rows)


def hot_gas(bench: Bench) -> None:
    cloud = Case(ROOT / "benches/hot_bubble.toml")
    if bench.is_smoke:
        cloud = cloud.set("mesh.level=3")
    race(bench, "Local steps around a wind", [cloud, shipped("wind_bubble")], 1)
    race(bench, "Local steps around a supernova", [cloud.set(*SUPERNOVA), shipped("supernova")], 1)
