"""Times a series of runs."""

import sys
from collections.abc import Sequence
from pathlib import Path

from ..report import Report, new_figure
from ..runner import Case, Run, run
from .series import record


def _rate(result: Run) -> float:
    return result["node_stages"] / result.loop_seconds


def _row(result: Run, first: Run) -> dict[str, float]:
    speedup = _rate(result) / _rate(first)
    return {
        **{key: result[key] for key in ("ranks", "threads", "elements", "steps")},
        "seconds": result.loop_seconds,
        **{f"{phase}_seconds": result[f"seconds.{phase}"] for phase in ("gas", "gravity", "amr")},
        "waiting_seconds": result["parallel.waiting_seconds.mean"],
        "imbalance": result["parallel.load_imbalance"],
        "speedup": speedup,
        "efficiency": speedup * first["ranks"] / result["ranks"],
    }


def study(report: Report, name: str, series: Sequence[Case], scratch: Path) -> None:
    report.text(
        "Times leave out set-up and output. The speed-up is in node-stages per second over the first"
        " run's, so it holds where the meshes differ. It means nothing where ranks share a core."
    )
    results = []
    for case in series:
        print(f"running on {case.ranks} ranks", file=sys.stderr)
        results.append(run(case, scratch))
    rows = [_row(result, results[0]) for result in results]
    record(report, name, rows)

    ranks = [case.ranks for case in series]
    figure = new_figure(9, 3.8)
    speedup, efficiency = figure.subplots(1, 2)
    for axes, key, ideal in (
        (speedup, "speedup", [count / ranks[0] for count in ranks]),
        (efficiency, "efficiency", [1.0] * len(ranks)),
    ):
        axes.plot(ranks, ideal, "k--", linewidth=1, label="ideal")
        axes.plot(ranks, [row[key] for row in rows], "o-", label="measured")
        axes.set_xscale("log", base=2)
        axes.set_xticks(ranks, map(str, ranks))
        axes.set(xlabel="ranks", ylabel=key)
    speedup.set_yscale("log", base=2)
    speedup.yaxis.set_major_formatter("{x:g}")
    speedup.legend()
    efficiency.set_ylim(bottom=0)
    figure.suptitle(f"{name.capitalize()} scaling of {series[0].file.name}")
    report.figure(figure, name, f"{name} scaling")
