"""The paper's table of run times for the Sedov blast on a uniform and an adaptive mesh."""

from .report import Cell, Report
from .runner import Case, Run

# Seconds of Trixi.jl on the authors' machine.
PAPER_UNIFORM = {"gas": 652.8, "gravity": 758.0, "amr": 0.0}
PAPER_ADAPTIVE = {"gas": 39.2, "gravity": 26.5, "amr": 9.1}
PHASES = {"gas": "Gas", "gravity": "Gravity", "amr": "AMR"}


def uniform(case: Case, level: int) -> Case:
    return case.set("amr=", f"mesh.level={level}")


def tabulate(report: Report, uniform_run: Run, adaptive_run: Run) -> None:
    ours = [{phase: run[f"seconds.{phase}"] for phase in PHASES} for run in (uniform_run, adaptive_run)]
    columns = [ours[0], PAPER_UNIFORM, ours[1], PAPER_ADAPTIVE]
    totals = [sum(column.values()) for column in columns]
    rows: list[list[Cell]] = [
        [name, *(f"{column[phase]:.2f} s, {column[phase] / sum(column.values()):.1%}" for column in columns)]
        for phase, name in PHASES.items()
    ]
    rows.append(["Total", *(f"{total:.2f} s" for total in totals)])
    rows.append(["Gain from AMR", "", "", totals[0] / totals[2], totals[1] / totals[3]])
    report.table(["", "Uniform", "Uniform, paper", "Adaptive", "Adaptive, paper"], rows)
