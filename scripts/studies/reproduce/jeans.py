"""The Jeans oscillation: energies against linear theory, and the histograms of gravity's sub-cycles."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from .. import linear_jeans
from ..report import Cell, Report, new_figure
from ..runner import Run
from .batch import Runs
from .references import Reference
from .tables import ITERATIONS

PER_STAGE = linear_jeans.CASE
PER_STEP = PER_STAGE.set("gravity.coupling=step")
COUPLINGS = {
    "Coupled per stage": PER_STAGE,
    "Coupled per step": PER_STEP,
    "Per stage, converged by multigrid": linear_jeans.CONVERGED,
}

# Bounds on the kinetic energy's error. The paper's absolute tolerance alone causes 2 to 3%.
KINETIC_BOUNDS = {PER_STAGE: 0.035, linear_jeans.CONVERGED: 1e-3}
# The paper finds a visible loss of amplitude with coupling per step, and gives no number.
VISIBLE_LOSS = 0.05


def _last_amplitude(run: Run) -> float:
    """The kinetic energy of the last whole oscillation, over the exact one."""
    phase, energies = linear_jeans.energies(run)
    last = phase > phase[-1] - np.pi
    return float(energies["kinetic"][last].sum() / linear_jeans.exact_energies(phase)["kinetic"][last].sum())


def energies(report: Report, runs: Runs) -> None:
    report.section(
        "Jeans oscillation: energies",
        "Each energy's largest error after the start, over its peak in linear theory. The potential energy"
        " is ½∫(ρ - ρ̄)φ; the paper plots twice that. The paper has no run with converged gravity.",
    )
    figure = new_figure(11, 8)
    rows: list[list[Cell]] = []
    for axes, (title, case) in zip(figure.subplots(3, sharex=True), COUPLINGS.items(), strict=True):
        errors, amplitude = linear_jeans.errors(runs[case]), _last_amplitude(runs[case])
        if bound := KINETIC_BOUNDS.get(case):
            expectation, holds = f"kinetic error ≤ {bound:.1%}", errors["kinetic"] <= bound
        else:
            expectation, holds = f"amplitude falls by over {VISIBLE_LOSS:.0%}", amplitude < 1 - VISIBLE_LOSS
        cells = (f"{error:.3%}" for error in errors.values())
        rows.append([title, *cells, f"{amplitude:.3f}", expectation, report.judge(holds)])

        phase, found = linear_jeans.energies(runs[case])
        fine = np.linspace(0, phase[-1], 4000)
        for name, exact in linear_jeans.exact_energies(fine).items():
            axes.plot(phase, found[name], ".", markersize=3, label=name)
            axes.plot(fine, exact, "k", linewidth=0.5, label="linear theory" if name == "potential" else None)
        axes.set(title=title, ylabel="energy [erg]", xlim=(0, phase[-1]))
    axes.set_xlabel("ωt")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4, markerscale=3)
    report.table(["", "Kinetic", "Internal", "Potential", "Last amplitude", "Expected", ""], rows)
    report.figure(
        figure, "jeans_energies", "Jeans energies; the internal energy counts from its initial value"
    )


def is_sub_cycle_count(reference: Reference) -> bool:
    return reference.case.file == PER_STAGE.file and ITERATIONS in reference.expected


def sub_cycles(report: Report, references: list[Reference], runs: Runs) -> None:
    report.section(
        "Jeans oscillation: sub-cycles", "As in the paper, the histograms omit counts that occur once."
    )
    counted = list(filter(is_sub_cycle_count, references))
    figure = new_figure(9, 3.5)
    rows: list[list[Cell]] = []
    for axes, reference in zip(figure.subplots(1, 2, sharex=True, sharey=True), counted, strict=True):
        run = runs[reference.case]
        gravity = run.parameters["gravity"]
        title = f"{gravity['scheme'].upper().replace('3S', '3S*')}, CFL {gravity['cfl']}"
        rows.append(
            [title, f"{run[ITERATIONS]} ({reference.expected[ITERATIONS]})", reference.verdict(report, run)]
        )
        solves = {
            int(cycles): count for cycles, count in run.summary["gravity"]["histogram"].items() if count > 1
        }
        axes.bar(list(solves), list(solves.values()))
        axes.set(title=title, xlabel="sub-cycles", ylabel="solves")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    report.table(["Scheme", "Sub-cycles", ""], rows)
    report.figure(figure, "jeans_sub_cycles", "sub-cycles per solve")
