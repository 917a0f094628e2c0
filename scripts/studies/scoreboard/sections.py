"""Runs the cases, and writes their sections of the report."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

from ..report import Cell, Report
from ..runner import Run, run
from . import cases, held_out, pictures
from .cases import FIGURES, FLOWS
from .measures import Comparison

ATHENA = "PLM (VL2) and PPM (RK3) are Athena++ ed4d1e3e with HLLC or HLLD, and one cell per node."

FLOW_LEGEND = (
    "The error is the relative L1 error of density, in means over `degree + 1` equal cells per element and "
    "direction. The variation is the total variation along x through the middle, over the right answer's. "
)

GRAVITY_MEASURES = {
    "error": "Relative L1 error of density, r < 0.9",
    "entropy": "Mass-weighted error of `ln(p/ρ^gamma)`, r < 0.9",
    "centre": "Largest relative change of the central density",
    "drift": "Largest change of the total energy, over the largest potential energy",
    "gravity_over_gas": "Time in gravity over time in gas",
    "seconds": "Seconds; Athena++'s are not from this run",
}


def scientific(value: float | None) -> str:
    return "" if value is None else f"{value:.2e}".replace("e-0", "e-")


def run_cases(report: Report, names: Iterable[str], settings: Sequence[str]) -> Iterator[tuple[str, Run]]:
    """The runs that end without an error. Each of the others is a failed check."""
    for name in names:
        result = run(cases.case(name, *settings), report.directory / "scoreboard" / name, may_fail=True)
        if result.error:
            report.text(f"`{name}` {report.judge(False)}: {result.error}")
        else:
            yield name, result


def conditions(settings: Sequence[str]) -> str:
    overrides = "".join(f", `{setting}`" for setting in settings)
    return f"One core, default settings{overrides}."


def flow_row(name: str, comparison: Comparison) -> list[Cell]:
    athena = FIGURES[name]["error"]
    return [
        f"`{name}`",
        cases.description(name),
        scientific(comparison.error()),
        scientific(athena["plm"]),
        scientific(athena["ppm"]),
        cases.ratio_to_plm(name, comparison),
        f"{comparison.variation():.2f}",
    ]


def flow_checks(
    report: Report, board: cases.Board, comparisons: Mapping[str, Comparison]
) -> Iterator[list[Cell]]:
    for name, comparison in comparisons.items():
        measures = cases.flow_measures(comparison)
        for measure, bound in cases.bounds(name).items():
            found = measures[measure]
            yield [f"`{name}`, {measure}", found, f"≤ {bound:g}", report.judge(found <= bound)]
    if all(name in comparisons for name in board.flows):
        mean = board.mean_ratio_to_plm(comparisons)
        title = "Error at discontinuities over PLM's, geometric mean"
        yield [title, mean, f"≤ {board.bound:g}", report.judge(mean <= board.bound)]


def flows(title: str, board: cases.Board, report: Report, settings: Sequence[str]) -> None:
    report.section(title, f"{conditions(settings)} {FLOW_LEGEND}{ATHENA}")
    comparisons = {}
    for name, result in run_cases(report, board.flows, settings):
        if result.summary["status"] == "finished":
            comparisons[name] = FLOWS[name].compare(result)
        else:
            report.text(f"`{name}` {report.judge(False)}: stopped early, at t = {result['time']:.4g}")
    header = ["Case", "What it is", "hypgrav", "PLM", "PPM", "Ratio to PLM", "Variation"]
    report.table(header, [flow_row(name, comparison) for name, comparison in comparisons.items()])
    report.table(["", "Found", "Expected", ""], flow_checks(report, board, comparisons))
    if all(name in comparisons for name in pictures.TUBES):
        report.figure(pictures.tubes(comparisons), "scoreboard_tubes", "The tubes over their right answers")
    if all(name in comparisons for name in pictures.PLANAR_FLOWS):
        caption = "The 2D flows, and each cell against its radius over the right answer"
        report.figure(pictures.planar_flows(comparisons), "scoreboard_2d", caption)


def gravity(report: Report, settings: Sequence[str]) -> None:
    report.section("Scoreboard with gravity", f"{conditions(settings)} {ATHENA}")
    rows: list[list[Cell]] = []
    for name, result in run_cases(report, cases.WITH_GRAVITY, settings):
        extent = f"{result['steps']:,} steps to t = {result['time']:.4g}"
        report.text(f"`{name}`: {cases.description(name)}. {extent}.")
        for measure, found in cases.gravity_measures(name, result).items():
            figures = FIGURES[name].get(measure, {})
            beside: list[Cell] = [figures.get(column, "") for column in ("must", "plm")]
            verdict = report.judge(found <= figures["must"]) if "must" in figures else ""
            rows.append([f"`{name}`", GRAVITY_MEASURES[measure], found, *beside, verdict])
    report.table(["Case", "Measure", "hypgrav", "Bound", "PLM", ""], rows)


SECTIONS: dict[str, Callable[[Report, Sequence[str]], None]] = {
    "scoreboard": partial(flows, "Scoreboard", cases.GAS),
    "scoreboard_gravity": gravity,
    "scoreboard_magnetic": partial(flows, "Scoreboard with a magnetic field", cases.MAGNETISED),
    "held_out": held_out.tubes,
}
