"""Runs the scoreboard and the problems too long for the tests, and judges them against known answers."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import hypgrav

from . import flux_freezing
from .arguments import add_overrides, add_selection, positive, study_parser
from .fragments import find_fragments
from .orbit import separation
from .report import Report
from .runner import PROGRAM, Run, output_of, run, shipped
from .scoreboard.measures import central_density_change
from .scoreboard.sections import SECTIONS

ROUND_OFF = 1e-12


class Finding(NamedTuple):
    quantity: str
    value: str | int
    expected: str = ""
    # None for what is only shown.
    holds: bool | None = None


def mass_balance(result: Run) -> Finding:
    initial = hypgrav.load_history(result.directory)["mass"][0]
    in_sinks = sum(sink["share"] * sink["mass"] for sink in result.summary.get("sinks", []))
    # A sink that is placed on a mirror stays there.
    shares = {sink["id"]: sink["share"] for sink in result.summary.get("sinks", [])}
    placed = hypgrav.load_series(result.directory)[0].sinks
    initial += sum(shares.get(sink, 1) * mass for sink, mass in zip(placed.id, placed.mass, strict=True))
    change = abs((result["totals.mass"] + in_sinks + result["totals.mass_outflow"]) / initial - 1)
    return Finding("Change of mass plus outflow", f"{change:.1e}", f"≤ {ROUND_OFF}", change <= ROUND_OFF)


def fragmentation(result: Run) -> Iterator[Finding]:
    fragments = find_fragments(hypgrav.load(result.directory), result.parameters["gas"]["critical_density"])
    yield Finding("Fragments", len(fragments), "≥ 2", len(fragments) >= 2)
    for number, (mass, peak, centre) in enumerate(fragments, 1):
        place = ", ".join(f"{coordinate:.3g}" for coordinate in centre)
        share = mass / result["totals.mass"]
        yield Finding(f"Fragment {number}", f"{share:.1%} of the mass at ({place}), peak density {peak:.3g}")


def rotating_cloud(result: Run) -> Iterator[Finding]:
    finest = max(int(snapshot.levels.max()) for snapshot in hypgrav.load_series(result.directory))
    levels = finest - result.parameters["mesh"]["level"]
    yield Finding("Levels of refinement", levels, "≥ 6", levels >= 6)
    yield from fragmentation(result)


def polytrope(result: Run) -> Iterator[Finding]:
    change = central_density_change(result)
    yield Finding("Largest change of the central density", f"{change:.3%}", "≤ 1%", change <= 0.01)


def energy_balance(result: Run, bound: float) -> Finding:
    history = hypgrav.load_history(result.directory)
    kept = history["total_energy"] - history["energy_boundary"]
    drift = np.abs(kept - kept[0]).max() / np.abs(history["potential"]).max()
    quantity = "Drift of the total energy less what left, over the largest potential energy"
    return Finding(quantity, f"{drift:.1e}", f"≤ {bound:g}", drift <= bound)


def evrard(result: Run) -> Iterator[Finding]:
    history = hypgrav.load_history(result.directory)
    yield Finding("Initial total energy", f"{history['total_energy'][0]:.4f}", "-0.6167 without softening")
    yield energy_balance(result, 3e-4)
    yield Finding(
        "Time of the deepest potential energy", f"{history['time'][history['potential'].argmin()]:.3g}"
    )


def binary(result: Run) -> Iterator[Finding]:
    separations = np.array([separation(snapshot) for snapshot in hypgrav.load_series(result.directory)])
    changes = separations / separations[0] - 1
    largest = np.abs(changes).max()
    yield Finding("Largest change of the separation", f"{largest:.1%}", "≤ 4%", largest <= 0.04)
    error = result["conservation.angular_momentum"]
    yield Finding("Error of the angular momentum", f"{error:.1%}", "≤ 2%", error <= 0.02)
    yield Finding("Mass that has left", f"{result['totals.mass_outflow'] / result['totals.mass']:.1%}")
    yield energy_balance(result, 3e-4)


def keplerian_disc(result: Run) -> Iterator[Finding]:
    history = hypgrav.load_history(result.directory)
    spins = history["angular_momentum_z"]
    change = np.abs(spins / spins[0] - 1).max()
    yield Finding("Largest change of the angular momentum", f"{change:.1e}", "≤ 0.001", change <= 1e-3)
    yield Finding("Mass out of place", f"{history['displaced_mass'][-1] / history['mass'][-1]:.2%}")


def turbulence(result: Run) -> Iterator[Finding]:
    power = result["totals.driving_energy"] / (result["totals.mass"] * result["time"])
    asked = result.parameters["gas"]["turbulence"]["power"]
    yield Finding("Power", f"{power:.6g}", f"{asked} within 5%", abs(power / asked - 1) <= 0.05)

    history = hypgrav.load_history(result.directory)
    late = history["time"] > result["time"] / 3
    mach_squared, mean, square, cube = (
        float(np.average(history[name][late], weights=history["dt"][late]))
        for name in ("mach_squared", "s", "s2", "s3")
    )
    variance = square - mean**2
    skewness = (cube - 3 * mean * square + 2 * mean**3) / variance**1.5
    b = np.sqrt(np.expm1(variance) / mach_squared)
    yield Finding("Mach number", f"{mach_squared**0.5:.2f}", "4.5 to 5.5", 4.5**2 <= mach_squared <= 5.5**2)
    yield Finding("Width of ln ρ", f"{variance**0.5:.2f}")
    yield Finding("b, in its variance ln(1 + b²M²)", f"{b:.2f}", "0.3 to 0.45", 0.3 <= b <= 0.45)
    yield Finding(
        "Its mean, over minus half its variance",
        f"{-2 * mean / variance:.2f}",
        "0.85 to 1.15",
        abs(2 * mean / variance + 1) <= 0.15,
    )
    yield Finding("Its skewness", f"{skewness:.2f}", "-0.3 to 0.3", abs(skewness) <= 0.3)


def eccentric_binary(result: Run) -> Iterator[Finding]:
    energies = hypgrav.load_history(result.directory)["total_energy"]
    change = np.abs(energies / energies[0] - 1).max()
    yield Finding("Largest change of the energy", f"{change:.1e}", "≤ 1e-6", change <= 1e-6)


def protobinary(result: Run) -> Iterator[Finding]:
    masses = hypgrav.load(result.directory).sinks.mass
    yield Finding("Sinks", len(masses), "2", len(masses) == 2)
    if len(masses):
        difference = masses.max() / masses.min() - 1
        yield Finding("Difference of their masses", f"{difference:.1e}", "≤ 0.01", difference <= 0.01)
        yield Finding("First birth", f"{result.summary['sinks'][0]['born']:.4g}")


def cluster(result: Run) -> Iterator[Finding]:
    masses = hypgrav.load(result.directory).sinks.mass
    yield Finding("Sinks", len(masses), "≥ 10", len(masses) >= 10)
    yield Finding("Their share of the mass", f"{masses.sum() / (masses.sum() + result['totals.mass']):.0%}")


def cluster_feedback(result: Run) -> Iterator[Finding]:
    yield from cluster(result)
    sinks = result.summary["sinks"]
    given = sum(sink["given_mass"] for sink in sinks)
    yield Finding("Mass of the jets, over the sinks'", f"{given / sum(sink['mass'] for sink in sinks):.2f}")


def wind_bubble(result: Run) -> Iterator[Finding]:
    history = hypgrav.load_history(result.directory)
    time = result["time"]
    density = history["rho_max"][0]
    expected = 0.88 * (result["sinks.0.given_energy"] * time**2 / density) ** 0.2
    # All gas within the outer shock has more than half of the pressure just behind it.
    threshold = 0.5 * 0.75 * density * (0.6 * expected / time) ** 2
    snapshot = hypgrav.load(result.directory)
    shocked_share = np.mean(snapshot.uniform_grid("p", 128).values > threshold)
    ratio = snapshot.max[0] * (6 / np.pi * shocked_share) ** (1 / 3) / expected
    yield Finding("Radius, over Weaver's", f"{ratio:.3f}", "within 5%", bool(abs(ratio - 1) <= 0.05))


def supernova(result: Run) -> Iterator[Finding]:
    # 2.8e5 solar masses times km/s, of Kim and Ostriker (2015).
    ratio = 8 * hypgrav.load_history(result.directory)["radial_momentum"][-1] / 5.57e43
    yield Finding("Final momentum, over theirs", f"{ratio:.2f}", "within 15%", bool(abs(ratio - 1) <= 0.15))


def magnetised_turbulence(result: Run) -> Iterator[Finding]:
    history = hypgrav.load_history(result.directory)
    change = np.abs(history["flux"] / history["flux"][0] - 1).max()
    yield Finding("Largest change of the mean field", f"{change:.1e}", f"≤ {ROUND_OFF}", change <= ROUND_OFF)
    late = history["time"] > result["time"] / 3
    fluctuations = history["magnetic"] - history["magnetic"][0]
    ratio = (fluctuations[late] @ history["dt"][late]) / (history["kinetic"][late] @ history["dt"][late])
    quantity = "Energy of the field's fluctuations, over the kinetic"
    yield Finding(quantity, f"{ratio:.2f}", "0.25 to 0.7", 0.25 <= ratio <= 0.7)
    yield Finding("Largest divergence", f"{history['divergence'].max():.3f}")


def magnetised_core(result: Run) -> Iterator[Finding]:
    snapshots = hypgrav.load_series(result.directory)
    before_sink = [snapshot for snapshot in snapshots if not len(snapshot.sinks.mass)]
    loads = np.array([flux_freezing.mass_to_flux(snapshot) for snapshot in before_sink])
    change = np.abs(loads / loads[0] - 1).max()
    yield Finding("Largest change of mass over flux on the axis", f"{change:.2%}", "≤ 1%", change <= 0.01)
    first, last = np.log([flux_freezing.at_centre(before_sink[index]) for index in (0, -1)])
    power = (last - first)[1] / (last - first)[0]
    yield Finding("κ, in the centre's B ∝ ρ^κ", f"{power:.2f}", "1/2 to 2/3", 1 / 2 <= power <= 2 / 3)
    flux_freezing.picture(before_sink).savefig(result.directory / "flux_freezing.png", dpi=120)

    masses = snapshots[-1].sinks.mass
    yield Finding("Sinks", len(masses), "1", len(masses) == 1)
    share = 2 * hypgrav.load_history(result.directory)["outflow_mass"][-1] / masses.sum()
    yield Finding("Mass of the outflow, over the sink's", f"{share:.2f}", "0.05 to 0.5", 0.05 <= share <= 0.5)


def planet_gap(result: Run) -> Iterator[Finding]:
    gap_mass = hypgrav.load_history(result.directory)["gap_mass"]
    depth = gap_mass[-1] / gap_mass[0]
    yield Finding("Density in the gap, over the first", f"{depth:.2f}", "≤ 0.3", depth <= 0.3)


def ambipolar_core(result: Run) -> Iterator[Finding]:
    snapshots = hypgrav.load_series(result.directory)
    before_sink = [snapshot for snapshot in snapshots if not len(snapshot.sinks.mass)]
    first, last = (np.mean(flux_freezing.mass_to_flux(before_sink[index])) for index in (0, -1))
    gain = last / first - 1
    yield Finding("Gain of mass over flux on the axis, before the sink", f"{gain:.1%}", "> 1%", gain > 0.01)
    masses = snapshots[-1].sinks.mass
    yield Finding("Sinks", len(masses), "1", len(masses) == 1)
    share = 2 * hypgrav.load_history(result.directory)["outflow_mass"][-1] / masses.sum()
    yield Finding("Mass of the outflow, over the sink's", f"{share:.2f}")


PROBLEMS = {
    "rotating_cloud": rotating_cloud,
    "polytrope": polytrope,
    "evrard": evrard,
    "binary": binary,
    "boss_bodenheimer": fragmentation,
    "keplerian_disc": keplerian_disc,
    "turbulence": turbulence,
    "eccentric_binary": eccentric_binary,
    "protobinary": protobinary,
    "cluster": cluster,
    "magnetised_turbulence": magnetised_turbulence,
    "magnetised_core": magnetised_core,
    "planet_gap": planet_gap,
    "ambipolar_core": ambipolar_core,
    "wind_bubble": wind_bubble,
    "supernova": supernova,
    "cluster_feedback": cluster_feedback,
}


def findings(name: str, result: Run) -> Iterator[Finding]:
    status = result.summary["status"]
    yield Finding("Status", result.error or status, "finished", status == "finished")
    size = (
        f"{result['steps']:,} steps to t = {result['time']:.4g}, {result['elements']:,} elements at the end"
    )
    yield Finding("Run", size)
    yield Finding("Minutes", f"{result.wall_seconds / 60:.1f} on {result['ranks'] * result['threads']} cores")
    if not result.error:
        if result["seconds.gravity"] > 0:
            yield Finding("Time in gravity over time in gas", f"{result.gravity_over_gas:.2f}")
        yield mass_balance(result)
        yield from PROBLEMS[name](result)


def long_run(report: Report, name: str, settings: Sequence[str], ranks: int) -> None:
    case = replace(shipped(name, *settings), ranks=ranks)
    result = run(case, report.directory / name, may_fail=True, is_shown=True)
    report.section(str(case))
    rows = [
        [quantity, value, expected, "" if holds is None else report.judge(holds)]
        for quantity, value, expected, holds in findings(name, result)
    ]
    report.table(["", "Found", "Expected", ""], rows)
    if not result.error:
        output_of(PROGRAM, "plot", result.directory)
        picture = hypgrav.load(result.directory).path.stem.replace("snapshot", "rho")
        report.text(f"![density at the end]({name}/{picture}.png)")


def main() -> int:
    parser = study_parser("validate", __doc__)
    names = [*SECTIONS, *PROBLEMS]
    add_selection(parser, names, names)
    add_overrides(parser)
    ranks_help = "each with one thread; default: 2. The scoreboard always runs on one"
    parser.add_argument("--ranks", type=positive, default=2, help=ranks_help)
    options = parser.parse_intermixed_args()

    report = Report(options.output, "Validation")
    for name in options.names:
        if name in SECTIONS:
            SECTIONS[name](report, options.set)
        else:
            long_run(report, name, options.set, options.ranks)
    return report.close()


sys.exit(main())
