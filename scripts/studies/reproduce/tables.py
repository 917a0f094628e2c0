"""The convergence tables and the pseudotime step counts."""

import math

from ..report import Cell, Report
from ..runner import shipped
from .batch import Runs
from .references import Reference, value_of

LEVELS = range(2, 6)
ITERATIONS = "gravity.iterations"
ORDER_TOLERANCE = 0.02

# By title: the problem, its coupling, and the paper's mean orders by degree.
CONVERGENCE = {
    "Euler equations": (
        "euler_convergence",
        "stage",
        {3: [3.81, 3.97, 3.97, 3.95], 4: [4.92, 5.00, 5.00, 5.01]},
    ),
    "Poisson equation": ("poisson_convergence", "stage", {3: [3.89, 3.96, 3.93], 4: [4.93, 4.97, 4.94]}),
    "Gas and gravity, coupled per stage": (
        "coupled_convergence",
        "stage",
        {3: [4.39, 4.17, 4.17, 4.20, 3.96, 3.91, 3.91], 4: [5.34, 5.14, 5.14, 5.16, 4.93, 4.93, 4.93]},
    ),
    "Gas and gravity, coupled per step": (
        "coupled_convergence",
        "step",
        {3: [0.98, 0.97, 0.97, 0.97, 0.98, 0.98, 0.98]},
    ),
}

UNSTABLE = shipped("poisson_convergence", "mesh.degree=4", "gravity.scheme=rk3s", "gravity.cfl=1.0")
UNSTABLE_PAPER_STEPS = 629


def _of_paper(references: list[Reference], problem: str, degree: int) -> list[Reference]:
    return [
        each
        for each in references
        if (each.source, each.case.file.stem, each.setting("mesh.degree")) == ("paper", problem, str(degree))
    ]


def _level(reference: Reference) -> int:
    return int(reference.setting("mesh.level"))


def _error_table(report: Report, series: list[Reference], paper_orders: list[float], runs: Runs) -> None:
    keys = list(series[0].expected)
    rows: list[list[Cell]] = []
    for reference in series:
        run = runs[reference.case]
        errors = (f"{value_of(run, key):.2e} ({reference.expected[key]:.2e})" for key in keys)
        rows.append([f"{2 ** _level(reference)}²", *errors, reference.verdict(report, run)])
    # The paper's means are over all its levels.
    if len(series) == len(LEVELS):
        coarse, fine = runs[series[0].case], runs[series[-1].case]
        orders = [math.log2(value_of(coarse, key) / value_of(fine, key)) / (len(LEVELS) - 1) for key in keys]
        pairs = list(zip(orders, paper_orders, strict=True))
        verdict = report.judge(all(abs(ours - paper) <= ORDER_TOLERANCE for ours, paper in pairs))
        rows.append(["Mean order", *(f"{ours:.2f} ({paper:.2f})" for ours, paper in pairs), verdict])
    report.table([f"N = {series[0].setting('mesh.degree')}", *(key.split(".")[-1] for key in keys), ""], rows)


def convergence(report: Report, references: list[Reference], runs: Runs) -> None:
    for title, (problem, coupling, orders) in CONVERGENCE.items():
        report.section(f"Convergence: {title}", "L2 errors by the number of elements.")
        for degree, paper_orders in orders.items():
            series = [
                each
                for each in _of_paper(references, problem, degree)
                if ITERATIONS not in each.expected and each.setting("gravity.coupling", "stage") == coupling
            ]
            _error_table(report, sorted(series, key=_level), paper_orders, runs)


def pseudotime_steps(report: Report, references: list[Reference], runs: Runs) -> None:
    report.section(
        "Pseudotime steps",
        "Steps to a residual of 1e-10 in the Poisson problem, with CK45 at CFL 0.5 and RK3S* at CFL 1. On"
        " 32² elements that residual is close to round-off, so the counts may differ by 6% there, and by 1%"
        " elsewhere. RK3S* is slightly unstable for N = 4 on 4² elements: the paper's"
        f" {UNSTABLE_PAPER_STEPS} steps are where its run reached a limit on pseudotime, and hypgrav must"
        " report the divergence.",
    )
    counted = {
        (degree, _level(each), each.setting("gravity.scheme", "ck45")): each
        for degree in (3, 4)
        for each in _of_paper(references, "poisson_convergence", degree)
        if ITERATIONS in each.expected
    }
    rows: list[list[Cell]] = []
    for degree, level in sorted({key[:2] for key in counted}):
        row: list[Cell] = [degree, f"{2**level}²"]
        ours, paper = [], []
        for reference in (counted.get((degree, level, scheme)) for scheme in ("ck45", "rk3s")):
            if reference is None:
                diverged = "diverged" in (runs[UNSTABLE].error or "")
                outcome = "diverges" if diverged else "does not diverge"
                row += [f"{outcome} ({UNSTABLE_PAPER_STEPS})", report.judge(diverged)]
                continue
            ours.append(value_of(runs[reference.case], ITERATIONS))
            paper.append(reference.expected[ITERATIONS])
            row += [f"{ours[-1]} ({paper[-1]})", reference.verdict(report, runs[reference.case])]
        row.append(f"{1 - ours[1] / ours[0]:.1%} ({1 - paper[1] / paper[0]:.1%})" if len(ours) == 2 else "")
        rows.append(row)
    report.table(["N", "Elements", "CK45", "", "RK3S*", "", "Reduction"], rows)
