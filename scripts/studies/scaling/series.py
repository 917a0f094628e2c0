"""The cases of a study, and its table of results."""

import csv
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..report import Cell, Report
from ..runner import Case


def strong_series(case: Case, ranks: Sequence[int]) -> list[Case]:
    return [replace(case, ranks=count) for count in ranks]


def weak_series(case: Case, ranks: Sequence[int]) -> list[Case]:
    """Adds the levels that keep the load per rank nearest to the first case's."""
    parameters = case.parameters()
    levels = {"mesh.level": parameters["mesh"]["level"]}
    if "amr" in parameters:
        levels["amr.max_level"] = parameters["amr"]["max_level"]
    series = []
    for member in strong_series(case, ranks):
        added = round(math.log2(member.ranks / ranks[0]) / len(parameters["mesh"]["min"]))
        series.append(member.set(*(f"{key}={level + added}" for key, level in levels.items())))
    return series


def record(report: Report, name: str, rows: Sequence[Mapping[str, Cell]]) -> None:
    """Adds a table to the report, and writes it beside that as NAME.csv."""
    report.table([title.replace("_", " ") for title in rows[0]], (list(row.values()) for row in rows))
    with (report.directory / f"{name}.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
